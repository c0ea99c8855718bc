"""The dashboard as someone on call uses it: the list of a fleet, and a metric's page."""

import re

from playwright.sync_api import expect

from tests.support.items import as_items
from tests.support.metrics import traffic
from tests.support.proxy import PrefixProxy
from tests.support.servers import Service


def create_metric(tab, name, outage=0, **labels):
    times, x = traffic(3)
    x[len(x) - outage :] = 0
    tab.create(name, {"preset": "metric"}, as_items({"x": x, "time": times}), **labels)
    return times


def names(tab):
    return tab.page.locator(".models a:not(.chip)")


def test_open_incidents_come_first_and_series_with_no_data_are_marked(tab):
    create_metric(tab, "calm")
    create_metric(tab, "down", outage=12, note="a): b")
    tab.open()
    incidents = tab.panel("Open incidents")
    expect(incidents.get_by_role("link")).to_have_text(["down"])
    expect(incidents).to_contain_text(" ago")
    expect(incidents).to_contain_text("No data for")
    expect(incidents).not_to_contain_text("note=")
    expect(tab.page.locator(".models").get_by_text(re.compile("^No data for"))).to_have_count(2)
    tab.page.set_viewport_size({"width": 360, "height": 700})
    expect(tab.page.get_by_text("Incident for")).to_be_visible()
    assert tab.page.locator(".models tbody td").first.bounding_box()["width"] > 280
    assert tab.overflow() <= 0


def test_a_search_a_label_and_a_sort_are_kept_in_the_address(tab):
    for name, zone, count in [("api-1", "eu", 1), ("api-2", "eu", 2), ("api-3", "us", 3)]:
        tab.create(name, {}, [1] * count, zone=zone)
    tab.create("db", {}, zone="eu")
    tab.open()
    search = tab.page.get_by_role("searchbox")
    search.fill("zone=eu")
    expect(names(tab)).to_have_text(["api-1", "api-2", "db"])
    search.press("Enter")
    search.fill("api")
    tab.page.get_by_label("Sort").select_option("Most observations")
    expect(names(tab)).to_have_text(["api-2", "api-1"])
    tab.page.reload()
    expect(names(tab)).to_have_text(["api-2", "api-1"])
    expect(tab.page.get_by_text("2 models match")).to_be_visible()
    search.fill("nothing")
    tab.page.get_by_role("link", name="Show them all").click()
    expect(names(tab)).to_have_count(4)


def test_the_focus_follows_a_row_that_shifts(tab):
    tab.create("m", {})
    tab.open()
    names(tab).focus()
    tab.create("a", {})
    expect(names(tab)).to_have_text(["a", "m"])
    expect(names(tab).last).to_be_focused()


def test_a_row_has_a_small_chart_of_its_values(tab):
    tab.create("rising", {}, [1, 2, 3])
    tab.open()
    path = tab.page.locator(".spark path")
    expect(path).to_have_attribute("d", re.compile(r"^M1.0,2\d.*L60.0,14.0L119.0,\d\."))


def test_a_metric_is_drawn_in_time_with_its_band_forecast_and_incident(tab):
    tab.set_clock(create_metric(tab, "timed", outage=12)[-1])
    tab.open("timed")
    for label in ["99% band", "Forecast", "Incident"]:
        expect(tab.panel("Stream").locator(".legend")).to_contain_text(label)
    expect(tab.panel("Incidents")).to_contain_text("Open for")
    scored = re.compile("99% prediction held.*band keeps to the normal course")
    expect(tab.panel("Calibration")).to_contain_text(scored)
    tab.page.get_by_role("button", name="6 h").click()
    expect(tab.page).to_have_url(re.compile("range=21600"))
    expect(tab.page.get_by_role("button", name="6 h")).to_have_attribute("aria-pressed", "true")
    tab.page.get_by_role("button", name="Zoom in").click()
    expect(tab.page).to_have_url(re.compile("range=10800"))
    tab.panel("Incidents").get_by_role("button", name="Show").click()
    comparison = tab.panel("Before and after")
    expect(comparison).to_contain_text("and 12 after")
    expect(comparison.get_by_label("On each side")).to_have_value("3600")  # the incident's length
    expect(tab.page.get_by_role("term")).to_have_text(["Observations", "Latest value", "As of"])
    expect(tab.panel("Stream").locator(".legend")).to_contain_text("Compared moment")
    expect(comparison.get_by_role("columnheader").nth(1)).to_have_text("1 day earlier")


def test_a_drag_zooms_and_a_click_compares_a_short_window(tab):
    tab.set_clock(create_metric(tab, "dragged")[-1])
    tab.open("dragged")
    chart = tab.panel("Stream").get_by_role("img")
    chart.drag_to(chart, source_position={"x": 300, "y": 99}, target_position={"x": 600, "y": 99})
    expect(tab.page).to_have_url(re.compile(r"from=\d+&to=\d+"))
    chart.click()
    comparison = tab.panel("Before and after")
    expect(comparison).to_contain_text("and 72 after")
    comparison.get_by_label("On each side").select_option("all that is kept")
    expect(comparison).to_contain_text(re.compile(r"and \d{3} after"))


def test_the_sensitivity_and_silences_are_changed_from_the_page(tab):
    def settings():
        return tab.service.http.get("/v1/models/paged/settings").json()

    create_metric(tab, "paged")
    tab.open("paged")
    panel = tab.panel("Paging")
    panel.get_by_label("Sensitivity").select_option("high")
    panel.get_by_role("button", name="Save").click()
    expect(panel).to_contain_text("is now high")
    panel.get_by_role("button", name="Silence").click()
    expect(panel).to_contain_text("Nothing will open until")
    assert (settings()["incidents"]["sensitivity"], len(settings()["silences"])) == ("high", 1)
    expect(tab.page.locator(".tags")).to_contain_text("Silenced, ")
    tab.page.set_viewport_size({"width": 360, "height": 700})
    expect(panel.get_by_role("button", name="Remove")).to_be_visible()
    assert tab.overflow() <= 0
    tab.page.get_by_role("link", name="← Models").click()
    expect(tab.page.locator(".models")).to_contain_text("Silenced, ")
    tab.page.go_back()
    panel.get_by_role("button", name="Remove").click()
    expect(panel).to_contain_text("is removed")
    assert settings()["silences"] == []


def test_older_incidents_show_their_age_and_can_all_be_listed(tab):
    for place in range(9):
        times = create_metric(tab, f"down-{place}", outage=13 + place)
    tab.set_clock(times[-1])
    tab.open()
    rows = tab.panel("Open incidents").locator("tbody tr")
    expect(rows).to_have_count(8)
    expect(tab.page.locator(".models").get_by_text("Incident for 1 h")).to_have_count(9)
    tab.page.get_by_role("button", name="Show the older ones too").click()
    expect(rows.nth(8)).to_contain_text(re.compile("down-8.* was expected.*1 h ago"))


def test_two_workers_serve_the_page_behind_a_path_prefix(tab, redis_server):
    with (
        Service("--redis-url", redis_server.url, "--workers", 2) as tab.service,
        PrefixProxy(tab.service.url, "/stats") as proxy,
    ):
        times = create_metric(tab, "far")
        tab.service.url = proxy.url
        tab.open()
        names(tab).click()
        tab.expect_n(len(times))
        tab.post("far", [{"x": 100, "time": times[-1] + 300}])
        tab.expect_n(len(times) + 1)
        tab.page.close()
