"""The JavaScript client's own tests, run against a real service."""

import re
import subprocess

import pytest

from tests.support import javascript
from tests.support.servers import clean_environment


@pytest.fixture(autouse=True)
def _built():
    javascript.built()


def test_the_client(service):
    environment = clean_environment(PRSTREAM_URL=service.url)
    output = javascript.run("node", "--test", "test/client.test.js", env=environment)
    assert re.search(r"pass [1-9]", output)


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
