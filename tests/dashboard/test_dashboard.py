"""The dashboard in a real browser, against a real service."""

import re
import signal
import subprocess
import time
from itertools import islice
from random import Random
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from prstream_service.cli.demo_streams import STREAMS
from tests.examples import all_examples
from tests.support.programs import program
from tests.support.servers import Service, clean_environment, wait_until

SPEC = {
    "parameters": {
        "mean": {"dist": "uniform", "low": 0, "high": 10},
        "sd": {"dist": "uniform", "low": 0.3, "high": 1},
    },
    "particles": 256,
}
ALARMED = {**SPEC, "alarm": {"tail_below": 0.001}}
CHARTS = [
    "Stream",
    "Next observation",
    "Mixing distribution",
    "Two parameters",
    "Effective sample size",
]
MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'


def around(mean, count=100):
    return np.random.default_rng(0).normal(mean, 0.5, count).tolist()


def test_a_post_to_another_worker_changes_every_chart_with_no_reload(tab, redis_server):
    tab.create("live", SPEC, around(3))
    tab.open("live")
    tab.page.wait_for_timeout(300)  # for the charts to take their size
    before = {title: tab.picture(title) for title in CHARTS}
    tab.page.wait_for_timeout(1200)
    assert before == {title: tab.picture(title) for title in CHARTS}

    with Service("--redis-url", redis_server.url) as other:
        other.http.post("/v1/models/live/observations", json=around(7, 300)).raise_for_status()
    tab.expect_n(400)
    for title in CHARTS:
        tab.expect_redrawn(title, before[title])
    median = tab.service.http.get("/v1/models/live/predictive").json()["quantiles"]["0.5"]
    expect(tab.panel("Next observation")).to_contain_text(f"Median {median:.3g},")
    assert tab.requests.count(f"{tab.service.url}/") == 1


def test_the_curl_on_an_empty_page_leads_to_an_estimate(tab):
    program("curl")
    tab.open()
    command = tab.page.locator("pre").first.inner_text()
    environment = clean_environment(no_proxy="*")
    subprocess.run(command, shell=True, check=True, capture_output=True, env=environment)
    tab.page.get_by_role("link", name="first").click()
    expect(tab.panel("Warming up")).to_contain_text("10 of 50 observations")
    expect(tab.panel("Mixing distribution")).to_be_hidden()
    tab.page.get_by_role("button", name="End the warm-up now").click()
    expect(tab.panel("Mixing distribution")).to_be_visible()
    expect(tab.panel("Warming up")).to_be_hidden()


def test_the_list_shows_n_and_alarms_as_they_change(tab):
    tab.create("listed", ALARMED, [3.0] * 100)
    tab.open()
    cells = tab.page.get_by_role("row").last.get_by_role("cell")
    expect(cells.nth(5)).to_have_text("0")
    link = tab.page.get_by_role("link", name="listed")
    link.focus()
    tab.post("listed", [14])
    expect(cells.nth(5)).to_have_text("1")
    expect(cells.nth(1)).to_have_text("Ready")
    expect(cells.nth(4)).to_have_text("101")
    expect(link).to_be_focused()


def test_a_long_list_has_pages(tab):
    for number in range(52):
        tab.create(f"model-{number:02}", {})
    tab.open()
    links = tab.page.get_by_role("table").get_by_role("link")
    expect(links).to_have_count(50)
    tab.page.get_by_role("button", name="Next").click()
    expect(links).to_have_text(["model-50", "model-51"])
    expect(tab.page.get_by_text("51\N{EN DASH}52 of 52")).to_be_in_viewport()
    links.first.click()
    tab.page.get_by_role("link", name="← Models").click()
    expect(links).to_have_text(["model-50", "model-51"])
    tab.page.get_by_role("button", name="Previous").click()
    expect(links).to_have_count(50)
    tab.page.go_back()
    expect(links).to_have_count(2)


def test_an_alarm_is_marked_and_its_label_stays_text(tab):
    tab.create("alarmed", ALARMED, [3.0] * 100)
    tab.open("alarmed")
    assert tab.pixels("Stream", "alarm") == 0
    tab.post("alarmed", [{"x": 14, "label": MARKUP}])
    expect(tab.panel("Alarms").get_by_role("cell").nth(1)).to_have_text(MARKUP)
    tab.panel("Stream").get_by_role("img").press("End")
    expect(tab.panel("Stream").locator(".readout")).to_contain_text(f"#101 · {MARKUP} · 14")
    assert tab.pixels("Stream", "alarm") > 20
    expect(tab.page.locator("main img, main b")).to_have_count(0)


def test_a_rebalance_is_made_and_marked(tab):
    tab.create("moved", {**SPEC, "rebalance": {"method": "none"}}, around(3))
    tab.open("moved")
    panel = tab.panel("Effective sample size")
    assert tab.pixels("Effective sample size", "atom") == 0
    panel.get_by_role("button", name="Rebalance").click()
    expect(panel).to_contain_text("after 1 rebalance.")
    [event] = tab.service.http.get("/v1/models/moved/attrition").json()["events"]
    change = f"ESS {event['ess_before']:.0f} → {event['ess_after']:.0f}"
    expect(panel.get_by_role("status")).to_contain_text(change)
    assert tab.pixels("Effective sample size", "atom") > 10


@pytest.mark.parametrize(
    ("spec", "fields"),
    [
        (SPEC, {}),
        ({"preset": "monitor"}, {}),
        ({"preset": "monitor", "lags": [1, 3], "transform": {"type": "log", "shift": 2}}, {}),
        ({"preset": "monitor", "transform": {"type": "logit", "low": 1, "high": 20}}, {}),
        (
            {"preset": "monitor", "covariates": 1, "parameters": {"df": 3, "sd": 1, "slopes": [2]}},
            {"covariates": [0.5]},
        ),
    ],
    ids=["normal", "monitor", "log", "logit", "fixed"],
)
def test_an_item_has_the_band_that_the_service_predicted_for_it(tab, spec, fields):
    values = 6 + 2 * np.sin(np.arange(200) / 9) + around(0, 200)
    tab.create("band", {**spec, "particles": 256}, [{"x": x, **fields} for x in values])
    tab.open("band")
    quantiles = tab.service.http.get("/v1/models/band/predictive").json()["quantiles"]
    tab.post("band", [{"x": x, **fields} for x in [7] + [9] * 20])
    chart = tab.panel("Stream").get_by_role("img", name="1 to 221")
    for key in ["End", "PageUp", "PageUp"]:
        chart.press(key)
    readout = tab.panel("Stream").locator(".readout").inner_text().replace("−", "-")
    shown = re.fullmatch(r"#201 · .*band (\S+) to (\S+) · .*", readout).groups()
    low, high = quantiles["0.025"], quantiles["0.975"]
    assert list(map(float, shown)) == pytest.approx([low, high], abs=0.08 * (high - low))
    expect(tab.panel("Stream")).to_contain_text("with hindsight up to #200")


def test_diagnostics_show_a_missed_lag(tab):
    tab.create("wave", SPEC, (5 + 3 * np.sin(np.arange(300) / 9) + around(0, 300)).tolist())
    tab.open("wave")
    calibration = tab.service.http.get("/v1/models/wave").json()["diagnostics"]["calibration"]
    half = calibration["coverage"]["0.5"]
    expect(tab.panel("Calibration")).to_contain_text(f"the 50% band held {half:.0%}")
    expect(tab.panel("Missed patterns")).to_contain_text("with lags [1")


def test_a_members_name_stays_text(tab):
    tab.create("team", {"method": "ensemble", "members": {MARKUP: SPEC, "other": SPEC}}, around(3))
    tab.open("team")
    expect(tab.panel("Members").get_by_role("cell", name=MARKUP)).to_be_visible()
    expect(tab.page.locator("main img, main b")).to_have_count(0)


def test_the_keyboard_reaches_a_model_and_reads_its_charts(tab):
    tab.create("keys", SPEC, [1.5, 2.5, 3.5])
    tab.open()
    for key in ["Tab"] * 5 + ["Enter"]:
        tab.page.keyboard.press(key)
    expect(tab.page.get_by_role("heading", name="keys")).to_be_focused()
    expect(tab.panel("Stream")).to_be_visible()
    for key in ["Tab", "End", "ArrowLeft"]:
        tab.page.keyboard.press(key)
    expect(tab.panel("Stream").locator(".readout")).to_contain_text("#2 · 2.5 · band")
    tab.panel("Mixing distribution").get_by_label("Parameter").press("ArrowDown")
    expect(tab.panel("Mixing distribution")).to_contain_text("sd: median")


def test_a_coordinate_can_be_chosen(tab):
    spec = {"columns": ["load", "heat"], "particles": 256}
    tab.create("pair", spec, [[x, 1000 + x] for x in around(5)])
    tab.open("pair")
    expect(tab.panel("Two parameters")).to_contain_text("mean of load and mean of heat")
    tab.page.get_by_label("Coordinate").select_option("heat")
    expect(tab.panel("Next observation")).to_contain_text(re.compile(r"Median 1,00[45]"))


def test_charts_follow_the_colour_scheme(tab):
    tab.create("scheme", SPEC, around(3))
    tab.open("scheme")
    for scheme in ["dark", "light"]:
        before = tab.picture("Stream")
        tab.page.emulate_media(color_scheme=scheme)
        tab.expect_redrawn("Stream", before)
        assert tab.pixels("Stream", "data") > 100


def test_a_busy_model_is_read_once_a_second_and_a_quiet_or_hidden_one_never(tab):
    def reads():
        return sum("/recent" in url for url in tab.requests)

    def set_hidden(hidden):
        tab.page.evaluate(
            """(value) => {
              Object.defineProperty(document, "hidden", { value, configurable: true });
              document.dispatchEvent(new Event("visibilitychange"));
            }""",
            hidden,
        )

    tab.create("busy", SPEC, around(3))
    start = time.monotonic()
    tab.open("busy")
    for value in around(3, 40):
        tab.post("busy", [value])
        tab.page.wait_for_timeout(50)
    tab.expect_n(140)
    assert reads() <= 1 + time.monotonic() - start

    settled = reads()
    tab.page.wait_for_timeout(3200)
    assert reads() <= settled + 2  # the refresh under way, and one for its last event

    set_hidden(True)
    tab.expect_connection("Paused")
    before = len(tab.requests)
    tab.post("busy", [3])
    tab.page.wait_for_timeout(1500)
    assert len(tab.requests) == before
    set_hidden(False)
    tab.expect_n(141)


def test_the_page_outlives_a_restart(tab, redis_server):
    with Service("--redis-url", redis_server.url) as tab.service:
        tab.create("lasting", SPEC, around(3))
        tab.open("lasting")
    tab.expect_connection("Reconnecting")
    port = urlsplit(tab.service.url).port
    with Service("--redis-url", redis_server.url, port=port) as tab.service:
        tab.expect_connection("Live")
        tab.post("lasting", [3])
        tab.expect_n(101)
        expect(tab.page.get_by_role("alert")).to_be_empty()
        tab.page.close()
    tab.forgive("net::ERR_")


def test_a_model_that_is_deleted_and_made_again_is_shown_afresh(tab):
    tab.create("again", {"dim": 2, "particles": 256}, [[x, x] for x in around(5)])
    tab.open("again")
    tab.page.get_by_label("Coordinate").select_option("x[1]")
    tab.service.http.delete("/v1/models/again")
    expect(tab.page.get_by_role("alert")).to_contain_text("no model named 'again'")
    expect(tab.page.get_by_text("Deleted", exact=True)).to_be_visible()
    expect(tab.page.locator("main").get_by_role("button")).to_have_count(0)
    tab.create("again", SPEC, around(3, 7))
    tab.expect_connection("Live")
    expect(tab.panel("Next observation")).to_contain_text("Latest 7 values")
    tab.forgive("status of 404")


def test_a_key_is_asked_for_and_travels_only_in_a_header(tab, redis_server):
    def enter(key):
        tab.page.get_by_role("dialog").locator("input").fill(key)
        tab.page.keyboard.press("Enter")

    tab.create("locked", {"particles": 256}, around(3, 10))
    tab.create("paged", {"preset": "metric"})
    keys = {"PRSTREAM_API_KEYS": "secret-writer", "PRSTREAM_READ_KEYS": "secret-reader"}
    with Service("--redis-url", redis_server.url, **keys) as tab.service:
        tab.open("locked", "Locked")
        enter("mistaken")
        expect(tab.page.get_by_text("refused this key")).to_be_visible()
        enter("secret-reader")
        expect(tab.panel("Warming up")).to_contain_text("10 of 50")
        expect(tab.page.get_by_role("button", name="End the warm-up now")).to_be_hidden()
        tab.open("paged")
        expect(tab.panel("Paging")).to_contain_text("needs a write key")
        expect(tab.panel("Paging").get_by_role("button")).to_have_count(0)
        tab.open("locked")
        tab.page.get_by_role("button", name="API key").click()
        enter("secret-writer")
        tab.page.reload()
        tab.page.get_by_role("button", name="End the warm-up now").click()
        expect(tab.panel("Mixing distribution")).to_be_visible()
        tab.page.close()
    assert not any("secret" in url for url in tab.requests)
    tab.forgive("status of 401")


@pytest.mark.parametrize(
    "values",
    [
        [5.0] * 60,
        [1e9 + x / 100 for x in around(0)],
        [1e-30 * x for x in around(9)],
        [*around(0), 1e15],
    ],
    ids=["constant", "offset", "tiny", "outlier"],
)
def test_awkward_numbers_are_drawn(tab, values):
    tab.page.set_viewport_size({"width": 360, "height": 700})
    tab.create("a" * 128, {"particles": 256}, values)
    tab.open("a" * 128)
    assert tab.pixels("Stream", "data") > 50
    assert tab.pixels("Next observation", "accent") > 50
    assert tab.pixels("Mixing distribution", "accent") > 50
    assert "NaN" not in tab.page.locator("main").inner_text()
    assert tab.overflow() <= 0


def kind_of(example):
    spec = example.model().describe().spec
    return spec["method"], spec.get("kernel"), spec.get("dim", 1) > 1, bool(spec.get("lags"))


# A custom kernel is known only to the process that defines it.
SERVABLE = [example for example in all_examples() if not example.name.startswith("custom")]
KINDS = {kind_of(example): example for example in reversed(SERVABLE)}


@pytest.mark.parametrize("example", KINDS.values(), ids=lambda example: example.name)
def test_every_kind_of_model_has_its_panels_and_fits_a_phone(tab, example):
    model = example.model()
    model.observe(**example.data(80))
    tab.service.http.put("/v1/models/kind/import", content=model.to_bytes()).raise_for_status()
    tab.page.set_viewport_size({"width": 360, "height": 700})
    tab.open("kind")
    routes = {
        "Stream": "recent",
        "Next observation": "predictive",
        "Mixing distribution": "mixing",
        "Effective sample size": "attrition",
        "Clusters": "clusters",
        "Members": "members",
        "Hidden state": "state",
        "Features": "features",
    }
    method = model.describe().spec["method"]
    if method in ("state_space", "dynamic_logit", "lasso", "buffet"):
        routes["Parameters"] = routes.pop("Mixing distribution")
    for title, route in routes.items():
        applies = tab.service.http.get(f"/v1/models/kind/{route}").is_success
        applies &= method != "metric" or title == "Stream"
        assert tab.panel(title).is_visible() == applies, title
        if applies and title not in ("Members", "Hidden state", "Features"):
            assert tab.pixels(title, "data" if title == "Stream" else "accent") > 20, title
    assert not re.search("NaN|undefined", tab.page.locator("main").inner_text())
    assert tab.overflow() <= 0


def test_a_point_mass_is_drawn_and_named(tab):
    tab.service.http.put("/v1/models/spent", json={**SPEC, "point_masses": [0]}).raise_for_status()
    tab.service.http.post("/v1/models/spent/observations", json=[0] * 300 + around(5))
    tab.open("spent")
    expect(tab.panel("Next observation")).to_contain_text("Exactly 0: 75%.")
    assert tab.pixels("Next observation", "atom") > 20
    chart = tab.panel("Next observation").get_by_role("img")
    chart.press("Home")
    for _ in range(600):
        if "Exactly" in (readout := tab.panel("Next observation").locator(".readout").inner_text()):
            break
        chart.press("ArrowRight")
    assert readout == "Exactly 0: 75%"


@pytest.mark.parametrize(("far", "every", "share"), [(200, 5, 20), (30, 50, 2)])
def test_every_group_is_drawn_with_its_share(tab, far, every, share):
    values = [x + (far - 5) * (index % every == 0) for index, x in enumerate(around(5, 2000))]
    tab.create("groups", {"preset": "density"}, values)
    tab.open("groups")
    assert tab.pixels("Two parameters", "accent", right_of=0.6) > 20
    for title in ["Next observation", "Mixing distribution", "Two parameters"]:
        expect(tab.panel(title)).to_contain_text("2 groups")
        shown, middle = re.findall(r"([\d.]+)% near ([\d.]+\d)", tab.panel(title).inner_text())[-1]
        assert float(shown) == pytest.approx(share, rel=0.3)
        assert float(middle) == pytest.approx(far, abs=1)


def test_groups_that_touch_are_named_too(tab):
    tab.create(
        "touching",
        {"preset": "density"},
        [x + 2.6 * (i % 3 == 0) for i, x in enumerate(around(5, 900))],
    )
    tab.open("touching")
    expect(tab.panel("Next observation")).to_contain_text(
        re.compile(r"2 groups: 6\d% near [45][.\d]*, 3\d% near 7")
    )


def test_clusters_that_overlap_are_one_group(tab):
    stream = STREAMS["demo-clusters"]
    tab.create("four", stream.spec, list(islice(stream.items(Random("demo-clusters")), 2000)))
    reply = tab.service.http.get("/v1/models/four/clusters").json()
    assert sum(each["weight"] >= 0.02 for each in reply["clusters"]) > 4
    tab.open("four")
    panel, likeliest = tab.panel("Clusters"), max(reply["count"], key=reply["count"].get)
    expect(panel).to_contain_text(
        re.compile(rf"4 groups of 2% or more.* several clusters.* clusters is {likeliest}\.")
    )
    means = re.findall(r"mean\s(\S+),", panel.inner_text().replace("−", "-"))
    assert sorted(map(float, means)) == pytest.approx([-6, 0, 5, 12], abs=0.3)


def test_histograms_are_shown_in_the_units_of_their_values(tab):
    stream = STREAMS["demo-histogram"]
    tab.create("buckets", stream.spec, list(islice(stream.items(Random(0)), 150)))
    tab.open("buckets")
    expect(tab.panel("Stream")).to_contain_text("lowest bucket to its highest")
    assert tab.pixels("Stream", "data") > 1000
    expect(tab.panel("Mixing distribution")).to_contain_text(
        re.compile(r"mean of log\(x\): .* \(x = 0\.0[12]")
    )


def test_a_leader_that_is_far_behind_is_explained(tab):
    members = {
        name: {"parameters": {**SPEC["parameters"], "sd": sd}, "particles": 64}
        for name, sd in [("narrow", 0.1), ("wide", 2)]
    }
    values = [*(5 + 4 * x for x in around(0, 200)), *[5] * 20]
    tab.create("turns", {"method": "ensemble", "members": members, "switch": 0.01}, values)
    reply = tab.service.http.get("/v1/models/turns/members").json()
    behind = -reply["members"]["narrow"]["log_bayes_factor"]
    tab.open("turns")
    panel = tab.panel("Members")
    shown = re.search(r"narrow\s+\S+%\s+(\S+) behind", panel.inner_text())[1]
    assert float(shown) == pytest.approx(behind, rel=0.01)
    expect(panel.get_by_role("row", name="wide")).to_contain_text("best")
    for words in ["The leader is narrow", "log Bayes factor", "its leader can be far behind"]:
        expect(panel).to_contain_text(words)


def test_a_renewal_says_why_the_ess_stays(tab):
    tab.create("renewed", {**SPEC, "history": 100}, around(3, 1000))
    tab.open("renewed")
    panel = tab.panel("Effective sample size")
    panel.get_by_role("button", name="Rebalance").click()
    outcome = panel.get_by_role("status")
    expect(outcome).to_contain_text(re.compile("a renewal.* the ESS stays.* no longer kept"))
    expect(outcome).not_to_contain_text("→")


@pytest.mark.parametrize("slow", ["**/main.js", "**/predictive?*"])
def test_a_slow_page_shows_that_it_is_loading(tab, slow):
    def has_bar():
        return tab.page.locator("main").evaluate(
            "main => getComputedStyle(main, '::before').content !== 'none'"
        )

    tab.create("slow", SPEC, around(3))
    held = []
    tab.page.route(slow, lambda route: held.append(route), times=1)
    tab.page.goto(f"{tab.service.url}/#/models/slow", wait_until="commit")
    wait_until(lambda: tab.page.wait_for_timeout(10) or (held and has_bar()))
    tab.expect_connection("Loading")
    held[0].continue_()
    tab.expect_connection("Live")
    assert not has_bar()


def test_a_long_label_stays_within_its_panel_on_a_phone(tab):
    def bottom(locator):
        box = locator.bounding_box()
        return box["y"] + box["height"]

    label = "W" * 256
    tab.create("wordy", ALARMED, [*[3.0] * 100, {"x": 14, "label": label}], note=label)
    tab.page.set_viewport_size({"width": 360, "height": 700})
    tab.open("wordy")
    stream = tab.panel("Stream")
    stream.get_by_role("img").press("End")
    readout = stream.locator(".readout")
    expect(readout).to_contain_text(re.compile("W… · 14 ·.* alarm"))
    assert bottom(readout) < bottom(stream)
    cell = tab.panel("Alarms").get_by_role("cell", name=label)
    assert 250 < cell.bounding_box()["width"] < 360
    assert tab.overflow() <= 0
    tab.open()
    expect(tab.page.locator(".models").get_by_text("Ready")).to_be_in_viewport(ratio=1)
    assert tab.overflow() <= 0


def test_every_alarm_is_listed_with_how_long_ago_it_was(tab):
    spikes = [x for k in range(9) for x in [*[3.0] * 30, 15 + k]]
    tab.create("old", ALARMED, spikes + [3.0] * 600)
    tab.open("old")
    rows = tab.panel("Alarms").locator("tbody tr")
    expect(rows).to_have_count(9)
    expect(rows.first).to_contain_text("600 values ago")
    tab.post("old", [40])
    expect(rows.first).to_contain_text("the latest value")
    colors = rows.evaluate_all("rows => rows.map((row) => getComputedStyle(row).color)")
    assert colors[0] not in colors[1:]


def test_a_gap_hides_the_next_observation_only_while_it_is_a_lag(tab):
    tab.create("gap", {"preset": "monitor", "lags": [1], "particles": 256}, around(3))
    tab.open("gap")
    tab.post("gap", [{"x": None}])
    expect(tab.panel("Next observation").get_by_role("img")).to_be_hidden()
    tab.post("gap", [3, 3.1])
    expect(tab.panel("Next observation").get_by_role("img")).to_be_visible()
    tab.forgive("status of 409")


def test_the_keyboard_reads_the_heat_map(tab):
    tab.create("heat", SPEC, around(3))
    tab.open("heat")
    panel, seen = tab.panel("Two parameters"), set()
    for key in ["ArrowRight", "ArrowRight", "ArrowUp"]:
        panel.get_by_role("img").press(key)
        seen.add(panel.locator(".readout").inner_text())
    assert len(seen) == 3
    assert all(re.fullmatch(r"mean \S+, sd \S+: density .+", each) for each in seen)


@pytest.mark.parametrize("stopped", ["service", "store"])
def test_a_stopped_process_is_not_called_live(tab, redis_server, stopped):
    tab.create("paused", SPEC, around(3))
    tab.open("paused")
    process = (tab.service if stopped == "service" else redis_server).process
    process.send_signal(signal.SIGSTOP)
    try:
        tab.expect_connection("Reconnecting")
        expect(tab.page.get_by_role("alert")).to_contain_text("may be out of date")
    finally:
        process.send_signal(signal.SIGCONT)
    tab.expect_connection("Live")
    tab.forgive("status of 503")
