"""The JavaScript client's own tests, run against a real service."""

import json
import random
import re
import subprocess

import pytest
from playwright.sync_api import sync_playwright

from prstream_common.naming import name_for
from tests.support import javascript
from tests.support.programs import program
from tests.support.servers import clean_environment


@pytest.fixture(autouse=True)
def _built():
    javascript.built()


def test_the_client(service):
    environment = clean_environment(PRSTREAM_URL=service.url)
    output = javascript.run("node", "--test", "test/client.test.js", env=environment)
    assert re.search(r"pass [1-9]", output)


def test_a_series_has_the_name_that_python_gives_it():
    draw = random.Random(0)
    letters = 'aZ09_-. "\\/\n\x00\x7fé漢\uffee😀'

    def text(longest):
        return "".join(draw.choices(letters, k=draw.randint(0, longest)))

    series = [{text(3): text(40) for _ in range(draw.randint(1, 6))} for _ in range(300)]
    series += [{"\uffee": "a", "😀": "b", "10": "c", "9": "d", "A": "e", "__name__": "up"}]
    script = """import { readFileSync } from "node:fs";
        import { Client } from "./dist/index.js";
        for (const labels of JSON.parse(readFileSync(0))) {
          console.log(new Client().model({ labels }).name);
        }"""
    command = ["node", "--input-type=module", "-e", script]
    names = subprocess.check_output(
        command, cwd=javascript.FOLDER, input=json.dumps(series), text=True
    )
    assert names.split() == list(map(name_for, series))


def test_in_a_browser(service, name):
    script = """async (name) => {
        const { Client } = await import("/client/index.js");
        const model = await new Client("/").create(name, { preset: "density" });
        for await (const { data } of model.events()) {
            if (data.n) return data.n;
            await model.observe([1, 2, 3]);
        }
    }"""

    def serve_file(route):
        route.fulfill(path=javascript.FOLDER / "dist" / route.request.url.rpartition("/")[2])

    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=path).new_page()
        page.route("**/client/*.js", serve_file)
        page.goto(f"{service.url}/healthz")
        assert page.evaluate(script, name) == 3


def test_the_types_take_right_calls_and_refuse_wrong_ones():
    options = [
        "--noEmit",
        "--strict",
        "--skipLibCheck",
        "--module",
        "nodenext",
        "--target",
        "es2022",
    ]
    assert not javascript.run("node_modules/.bin/tsc", *options, "test/usage.ts")


def test_the_generated_types_are_those_of_the_schema(http):
    def code_of(text):
        return re.sub(r"(?s)/\*\*.*?\*/", "", text).split()

    fresh = subprocess.run(
        ["npm", "run", "--silent", "types"],
        cwd=javascript.FOLDER,
        input=http.get("/openapi.json").content,
        capture_output=True,
        check=True,
    )
    kept = (javascript.FOLDER / "src" / "schema.ts").read_text("utf-8")
    is_current = code_of(fresh.stdout.decode()) == code_of(kept)
    assert is_current, "run npm run generate in clients/js"
