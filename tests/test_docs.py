"""The manual's examples run, its links lead somewhere, and it keeps up with the product."""

import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

from docs.generate import filled
from prstream_service.cli import app
from tests.support.paths import ROOT
from tests.support.servers import Service, clean_environment, run_command, wait_until

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = "\n".join(page.read_text() for page in PAGES)


def for_each(pages):
    return pytest.mark.parametrize(
        "page", list(pages), ids=lambda page: str(page.relative_to(ROOT))
    )


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@for_each(each for each in PAGES if blocks(each, "python"))
def test_the_python_runs(page, service, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(blocks(page, "python"))],
        cwd=tmp_path,
        env=clean_environment(PRSTREAM_URL=service.url, MPLBACKEND="agg"),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def curls(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [line for line in lines if line.startswith("curl ")]


def replies_to_curls(page, service):
    for line in curls(page):
        command = line.replace("http://127.0.0.1:8000", service.url).replace(
            "curl", "curl -sS --fail --noproxy '*'", 1
        )
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        assert done.returncode == 0, (line, done.stderr)
        yield done.stdout


@for_each(each for each in PAGES[1:] if curls(each))
def test_the_curls_get_answers(page, service):
    values = np.random.default_rng(0).normal(50, 5, 100)
    around = [{"x": x, "time": 1767605400 + 60 * (i - 50)} for i, x in enumerate(values)]
    for name in ("stable", "canary", "latency"):  # which the page on comparing takes for granted
        service.http.post(f"/v1/models/{name}/observations?create=metric", json=around)
    assert list(replies_to_curls(page, service))


def test_the_first_curl_gets_the_answer_that_the_readme_gives(tmp_path):
    with Service("--data-dir", tmp_path, command="demo") as demo:
        wait_until(lambda: demo.http.get("/v1/models/demo-latency").json().get("n", 0) > 200)
        [reply] = replies_to_curls(ROOT / "README.md", demo)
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


@for_each(PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_first_page_leads_to_every_other():
    index = ROOT / "docs" / "README.md"
    listed = index.read_text() + (ROOT / "docs" / "benchmarks" / "README.md").read_text()
    names = (page.relative_to(index.parent).as_posix() for page in PAGES[1:] if page != index)
    assert not [name for name in names if f"{name.removeprefix('benchmarks/')})" not in listed]


@for_each(each for each in PAGES if "<!-- generated" in each.read_text())
def test_the_generated_parts_are_up_to_date(page):
    assert page.read_text() == filled(page.read_text()), "run make docs"


def test_every_flag_is_in_the_manual():
    options = (each for command in get_command(app).commands.values() for each in command.params)
    names = ((each.secondary_opts or each.opts)[0] for each in options)
    flags = {name for name in names if name.startswith("--")}
    assert flags - set(re.findall(r"--[a-z-]+", MANUAL)) == set()


def test_every_route_is_in_the_table_of_routes(service):
    table = (ROOT / "docs" / "reference" / "http.md").read_text().replace("…", "/v1/models/{name}")
    paths = service.http.get("/openapi.json").json()["paths"]
    assert set(paths) - set(re.findall(r"/[\w/{}]*", table)) == set()


def test_every_benchmark_has_its_figures_on_a_benchmarks_page():
    figures = "".join(page.read_text() for page in (ROOT / "docs" / "benchmarks").iterdir())
    groups = ("kernels", "methods", "service", "reproductions")
    names = {file.stem for each in groups for file in (ROOT / "benchmarks" / each).glob("[!_]*.py")}
    assert names - set(re.findall(r"`(\w+)`", figures)) == set()


def test_the_files_that_the_architecture_names_exist():
    page = (ROOT / "docs" / "how-it-works" / "architecture.md").read_text()
    folders = ("prstream", "service", "clients/python", "tests")
    files = [file.as_posix() for each in folders for file in (ROOT / each).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", page)
    assert [name for name in named if not any(each.endswith(f"/{name}") for each in files)] == []
