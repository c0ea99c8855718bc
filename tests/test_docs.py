"""The manual's Python blocks run, top to bottom on each page, and its links lead somewhere."""

import re
import subprocess
import sys

import pytest

from tests.support.paths import ROOT
from tests.support.servers import clean_environment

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


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(
            f"docs/{name}.md"
            for name in ["api", "fleets", "metrics", "incidents", "monitoring", "ordinary-data"]
        ),
    ],
)
def test_the_curls_get_answers(page, service):
    lines = [line for block in blocks(ROOT / page, "sh") for line in block.splitlines()]
    curls = [line for line in lines if line.startswith("curl ")]
    assert curls
    for line in curls:
        command = line.replace("http://127.0.0.1:8000", service.url).replace(
            "curl", "curl -sS --fail --noproxy '*'", 1
        )
        done = subprocess.run(command, shell=True, capture_output=True, text=True)
        assert done.returncode == 0, (line, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)
