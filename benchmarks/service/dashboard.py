"""The dashboard's first page in Chromium, over 100 labelled metrics and over 10,000.

A time runs from the action until the frame that has the new rows, on the page's own clock. It is
the median of several visits, each with an empty cache. The histories are short, since a list
loads no model.
"""

import asyncio
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.support import report
from benchmarks.support.stored import store_series
from prstream import Model
from tests.support.servers import RedisServer, Service, wait_until

SMALL, LARGE, TROUBLED = 100, 10_000, 300
STEP, HISTORY, HISTORIES, OUTAGE = 15, 400, 20, 12
VISITS = 5

_WATCH_ROWS = """
window.all = (selector) => [...document.querySelectorAll(selector)];
window.rows = () => all(".models a:not(.chip)").map((link) => link.hash).join();
window.changeFrom = async (before) => {
  while (rows() === before) await new Promise(requestAnimationFrame);
  return performance.now();
};
window.firstRows = changeFrom("");
window.timed = async (action) => {
  const [before, start] = [rows(), performance.now()];
  action();
  return (await changeFrom(before)) - start;
};
window.enter = (selector, value, event) =>
  Object.assign(all(selector)[0], { value }).dispatchEvent(event);
window.search = (text) =>
  enter("[type=search]", text, new KeyboardEvent("keydown", {key: "Enter"}));
window.sort = (by) => enter(".search select", by, new Event("change"));
window.next = () => all("button").find((each) => each.textContent === "Next").click();
"""
_FIRST = "the first rows"
_ACTIONS = {
    "the next page": "next()",
    "a search": "search('web-7')",
    "the search cleared": "search('')",
    "a sort by surprise": "sort('-surprise')",
    "the next sorted page": "next()",
}


def _labels(place: int) -> dict[str, str]:
    return {"__name__": "request_seconds", "job": "api", "instance": f"web-{place}:9100"}


def _histories(end: float) -> list[Model]:
    random = np.random.default_rng(0)
    models = [Model({"preset": "metric"}) for _ in range(HISTORIES)]
    for model in models:
        model.observe(random.normal(100, 1, HISTORY), time=end + STEP * np.arange(-HISTORY, 0))
    return models


@contextmanager
def _serving(count: int, end: float) -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory() as directory,
        RedisServer(directory, "--appendonly", "no") as store,
    ):
        asyncio.run(store_series(store.url, list(map(_labels, range(count))), _histories(end)))
        with Service("--redis-url", store.url) as service:
            yield service


def _open_incidents(service: Service, start: float) -> None:
    items = [
        {"labels": _labels(place), "x": 500, "time": start + STEP * at}
        for place in range(TROUBLED)
        for at in range(OUTAGE)
    ]
    service.http.post("/v1/observations", json=items).raise_for_status()
    wait_until(lambda: service.http.get("/v1/models?incident=open").json()["total"] == TROUBLED)


def _visit(browser: Browser, service: Service) -> dict[str, float]:
    with browser.new_context() as context:
        page = context.new_page()
        page.add_init_script(_WATCH_ROWS)
        page.goto(service.url)
        took = {_FIRST: page.evaluate("firstRows")}
        for name, action in _ACTIONS.items():
            page.wait_for_timeout(300)  # as a person would, while the small charts load
            took[name] = page.evaluate(f"timed(() => {action})")
    return took


def _medians(browser: Browser, service: Service) -> dict[str, float]:
    visits = [_visit(browser, service) for _ in range(VISITS)]
    return {name: float(np.median([each[name] for each in visits])) for name in visits[0]}


def run() -> None:
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if path is None:
        print("Skipped: chromium is not on PATH.")
        return
    end = time.time() // STEP * STEP - STEP * OUTAGE
    with _serving(SMALL, end) as few, _serving(LARGE, end) as many, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        small, large = _medians(browser, few), _medians(browser, many)
        _open_incidents(many, end)
        troubled = _medians(browser, many)
    header = ["Milliseconds until", f"{SMALL} models", f"{LARGE:,}", "Ratio"]
    header += [f"{LARGE:,}, with {TROUBLED} open incidents", "Ratio"]
    rows = [
        [
            name,
            f"{ms:.0f}",
            f"{large[name]:.0f}",
            large[name] / ms,
            f"{troubled[name]:.0f}",
            troubled[name] / ms,
        ]
        for name, ms in small.items()
    ]
    report.table(header, rows, ".1f")
    slower = {name: max(large[name], troubled[name]) for name in small}
    ratio = slower.pop(_FIRST) / small[_FIRST]
    report.target(f"{_FIRST} of {LARGE:,} over those of {SMALL}", ratio, most=1.5)
    report.target("the slowest action, in milliseconds", max(slower.values()), most=1000)
