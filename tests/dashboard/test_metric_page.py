"""A metric's page where it could mislead: stale values, short incidents, and hidden settings."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.support.metrics import DAY, HOUR, START
from tests.support.servers import wait_until


def create(tab, name, values, step=60, idle=0):
    """The page's clock stands `idle` seconds after the last item, which is at START."""
    times = START + step * np.arange(1 - len(values), 1)
    items = [{"x": x, "time": int(time)} for x, time in zip(values, times, strict=True)]
    tab.create(name, {"preset": "metric"}, items)
    tab.set_clock(START + idle)


def around(mean, count=400, sd=4):
    return np.random.default_rng(0).normal(mean, sd, count).tolist()


def test_a_short_incident_is_zoomed_to_but_not_compared(tab):
    create(tab, "spike", [*around(100), 400, *around(100, 50)])
    tab.open(f"spike?at={START + HOUR}")
    comparison = tab.panel("Before and after")
    expect(comparison).to_contain_text("Nothing has come since that moment")
    tab.panel("Incidents").get_by_role("button", name="Show").click()
    expect(tab.page).to_have_url(re.compile(r"\?from=\d+&to=\d+$"))
    expect(comparison).to_contain_text("Choose a moment")
    tab.forgive("status of 422")


def test_a_metric_that_sends_only_nulls_has_no_data(tab):
    create(tab, "nulls", [*around(50, sd=0), *[None] * 125])
    tab.open()
    expect(tab.page.locator(".statuses")).to_have_text("No data for 2 h")
    expect(tab.page.locator(".models td").last).to_have_text("none for 2 h")
    tab.open("nulls")
    expect(tab.page.locator(".tags .pill")).to_have_text("No data for 2 h")
    expect(tab.page.get_by_role("definition").nth(1)).to_have_text("50")
    expect(tab.panel("Stream").locator(".legend")).to_contain_text("No data")
    expect(tab.panel("Stream").locator(".legend")).not_to_contain_text("Forecast")


def test_nulls_do_not_count_towards_the_warm_up(tab):
    create(tab, "empty", [5, 6, *[None] * 30])
    tab.open("empty")
    expect(tab.panel("Warming up")).to_contain_text("2 of 20 observations")
    expect(tab.panel("Warming up")).to_contain_text("30 items with no value")


def test_a_metric_that_has_stopped_is_drawn_with_its_gap_and_the_forecast_from_then(tab):
    create(tab, "stopped", around(100), idle=6 * HOUR)
    tab.open("stopped")
    stream, as_of = tab.panel("Stream"), tab.page.get_by_role("definition").last
    expect(stream.locator(".legend")).to_have_text(re.compile("^No data.*Forecast"))
    expect(stream).to_contain_text(re.compile("No data since .*; the forecast is from then"))
    for name, gap_from in [("1 h", 0.85), ("1 d", 0.78)]:
        before = tab.picture("Stream")
        tab.page.get_by_role("button", name=name).click()
        tab.expect_redrawn("Stream", before)
        assert tab.pixels("Stream", "data") > 100
        assert tab.pixels("Stream", "data", right_of=gap_from) == 0
    expect(stream.locator(".legend")).to_contain_text("Now")
    shown = as_of.inner_text()
    tab.service.http.patch("/v1/models/stopped/settings", json={"labels": {"team": "pay"}})
    expect(tab.page.locator(".tags")).to_contain_text("team=pay")
    expect(as_of).to_have_text(shown)


def test_paging_lists_what_holds_pages_back_and_says_how_a_change_goes(tab):
    create(tab, "held", [1])
    rules = {"direction": "above", "for": "10m", "min_change": 0.2}
    tab.service.http.patch("/v1/models/held/settings", json={"incidents": rules})
    tab.open("held")
    expect(tab.panel("Paging").get_by_role("listitem")).to_contain_text(["above", "20%", "10m"])
    held, panel = [], tab.panel("Paging")
    tab.page.route("**/settings", lambda route: held.append(route))
    panel.get_by_role("button", name="Save").click()
    expect(panel.get_by_role("status")).to_have_text("Saving…")
    wait_until(lambda: tab.page.wait_for_timeout(10) or held)
    for route in held:
        route.fulfill(status=503, json={"detail": "retry, with the same Idempotency-Key"})
    expect(panel.get_by_role("status")).to_contain_text("may not have been done")
    tab.forgive("status of 503")


def test_a_daily_metric_of_vast_values_has_fitting_ranges_and_digits(tab):
    values = [round(x) for x in around(1e12, sd=1e6)]
    create(tab, "vast", values, step=DAY)
    tab.open("vast")
    ranges = tab.page.get_by_role("group", name="Range").get_by_role("button")
    expect(ranges).to_have_text(["7 d", "30 d", "90 d", "1 y", "All"])
    expect(tab.page.get_by_role("definition").nth(1)).to_have_text(f"{values[-1]:,}")
    assert tab.page.evaluate(_TICKS, [1e12 - 2e6, 1e12 + 2e6]) == [
        "999,998,000,000",
        "1,000,000,000,000",
        "1,000,002,000,000",
    ]
    assert tab.page.evaluate(_TICKS, [5e11, 1.5e12]) == ["5e11", "1e12", "1.5e12"]


_TICKS = """async (range) => {
  const { Axis } = await import("./static/charts/axis.js");
  return new Axis({ range }).ticks(2).map((tick) => tick.text);
}"""
