"""The manual's Python blocks run, top to bottom on each page, and its links lead somewhere."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.support.paths import ROOT
from tests.support.servers import Service, clean_environment, run_command, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each, "python")], ids=lambda page: page.name
)
def test_the_python_runs(page, service, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(blocks(page, "python"))],
        cwd=tmp_path,
        env=clean_environment(PRSTREAM_URL=service.url, MPLBACKEND="agg"),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def replies_to_curls(page, service):
    lines = [line for block in blocks(ROOT / page, "sh") for line in block.splitlines()]
    for line in (line for line in lines if line.startswith("curl ")):
        command = line.replace("http://127.0.0.1:8000", service.url).replace(
            "curl", "curl -sS --fail --noproxy '*'", 1
        )
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        assert done.returncode == 0, (line, done.stderr)
        yield done.stdout


@pytest.mark.parametrize(
    "name", ["api", "fleets", "metrics", "incidents", "monitoring", "ordinary-data"]
)
def test_the_curls_get_answers(name, service):
    assert list(replies_to_curls(f"docs/{name}.md", service))


def test_the_first_curl_gets_the_answer_that_the_readme_gives(tmp_path):
    with Service("--data-dir", tmp_path, command="demo") as demo:
        wait_until(lambda: demo.http.get("/v1/models/demo-latency").json().get("n", 0) > 200)
        [reply] = replies_to_curls("README.md", demo)
    usual, rare = json.loads(reply)["tail_probability"]
    assert usual == pytest.approx(0.1, abs=0.07)
    assert rare < 0.001


def test_the_readme_shrinks_rates_and_fits_a_distribution(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    visits = np.r_[2, random.integers(2, 200, 300)]
    sales = np.r_[1, random.binomial(visits[1:], random.beta(4, 36, 300))]
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"sales": sales, "visits": visits}).to_csv("pages.csv", index=False)
    pd.DataFrame({"latency": random.lognormal(3, 1, 300)}).to_csv("requests.csv", index=False)
    for block in blocks(ROOT / "README.md", "sh"):
        if block.startswith("prstream fit"):
            done = run_command(*block.split()[1:])
            assert done.returncode == 0, done.stderr
    assert 0.1 < pd.read_csv("shrunk.csv")["p_mean"][0] < 0.2
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)
