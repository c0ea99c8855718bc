"""`prstream.fit`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from prstream import InvalidObservationError, InvalidSpecError, Model, fit
from tests.examples.binned import histogram
from tests.support.data import dataset

LOG = {"type": "log", "shift": 0}
DAYS = np.arange("2024-01", "2024-02", dtype="datetime64[D]").astype("datetime64[ns]")


def chosen(model):
    spec = model.describe().spec
    names = ("transform", "support", "point_masses", "columns")
    return {name: spec[name] for name in names if spec.get(name)}


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda r: r.normal(50, 10, 600), {}),
        (lambda r: r.normal(50, 10, 600).round(), {}),
        (lambda r: r.exponential(30, 600), {"support": [0, None]}),
        (lambda r: r.random(600), {"support": [0, 1]}),
        (lambda r: r.lognormal(0, 3, 600), {"transform": LOG}),
        (lambda r: r.normal(0, 1, 600) * (r.random(600) < 0.5), {"point_masses": [0]}),
        (lambda r: r.choice([10, 11, 14], 600), {"point_masses": [10, 11, 14]}),
        (
            lambda r: r.lognormal(0, 3, 600) * (r.random(600) < 0.5),
            {"transform": LOG, "point_masses": [0]},
        ),
    ],
)
def test_it_chooses_the_scale_bounds_and_point_masses(draw, expected):
    model = fit(np.sort(draw(np.random.default_rng(0))), particles=512)
    assert chosen(model) == expected
    assert not model.describe().warnings
    assert np.isfinite(model.score(draw(np.random.default_rng(1))).log_predictive).all()


@pytest.mark.parametrize(
    "truth",
    [stats.poisson(1.5), stats.nbinom(1, 0.3), stats.nbinom(1, 0.1), stats.randint(0, 11)],
    ids=lambda each: f"{each.dist.name}{each.args}",
)
@pytest.mark.parametrize("seed", [0, 2])
def test_small_counts_have_the_cdf_of_the_data(truth, seed):
    x = truth.rvs(500, random_state=np.random.default_rng(seed))
    model, grid = fit(x, particles=256), np.arange(-1, x.max() + 1)
    expected = (x[:, np.newaxis] <= grid).mean(axis=0)
    assert model.distribution().cdf(grid) == pytest.approx(expected, abs=0.025)
    assert model.score(x.max() + 1).log_predictive[0] > -20
    assert not model.describe().warnings


def test_a_constant_is_a_point_mass():
    assert fit(np.full(100, 5.0), particles=64).distribution().cdf(5) > 0.99


def test_a_spike_behind_another_is_found():
    random = np.random.default_rng(0)
    x = np.maximum(random.normal(300, 100, 3000), 200) * (random.random(3000) < 0.08)
    model = fit(x, particles=128)
    assert (chosen(model)["point_masses"], model.describe().warnings) == ([0, 200], [])


def test_a_table_is_planned_as_its_values_are():
    table = {"values": [0, 1, 2], "counts": [700, 210, 14]}
    model = fit([table], particles=128)
    assert chosen(model) == chosen(fit(np.repeat(*table.values()), particles=128))
    found = model.distribution().cdf([-0.01, 0, 1])
    assert found == pytest.approx([0, 700 / 924, 910 / 924], abs=0.003)
    assert not model.describe().warnings

    live = Model({"preset": "density", "particles": 128})
    live.observe([table])
    assert '"point_masses": [0, 1, 2]' in live.describe().warnings[0]


@pytest.mark.parametrize("truth", [stats.gamma(0.2), stats.weibull_min(0.5)], ids=["gamma", "weib"])
def test_a_log_scale_that_invents_a_tail_is_not_chosen_and_is_warned_of(truth):
    x = truth.rvs(1000, random_state=np.random.default_rng(0))
    found = fit(x, particles=1024).distribution().ppf([0.99, 0.999])
    assert found == pytest.approx(truth.ppf([0.99, 0.999]), rel=0.3)
    warnings = fit(x, transform=LOG, particles=1024).describe().warnings
    assert any('"transform": null' in each for each in warnings)


def test_a_column_that_is_mostly_zero_is_warned_of():
    random = np.random.default_rng(0)
    spend = random.exponential(30, 500) * (np.arange(500) % 5 == 0)
    model = fit(pd.DataFrame({"age": random.normal(40, 9, 500), "spend": spend}), particles=128)
    (warning,) = (each for each in model.describe().warnings if "column" in each)
    assert "column 'spend', 80% of recent values are exactly 0" in warning


def test_flags_are_ones_and_zeros():
    frame = pd.DataFrame({"won": np.arange(40) % 4 == 0, "size": np.arange(40.0)})
    for data, fields in [(frame["won"], {"trials": 1}), (frame, {})]:
        flags, numbers = (fit(x, particles=64, **fields) for x in (data, data.astype(float)))
        assert flags.to_bytes() == numbers.to_bytes()


def test_what_is_given_stands():
    x = np.random.default_rng(0).lognormal(0, 3, 200)
    assert chosen(fit(x, "density", particles=64)) == {"support": [0, None]}
    assert chosen(fit(x, {"transform": None, "support": None}, particles=64)) == {}
    assert chosen(fit(x, kernel="student_t", particles=64)) == {}
    assert fit(x, "monitor", particles=64).recent(1).observations[0].x == x[-1]


@pytest.mark.parametrize(
    "data",
    [[1, 2], [0, 0], [3, 3, 3], [[1, 2], [2, 5]], np.eye(5)[:2], np.eye(3), [1e-200, 1e200, 0]],
    ids=str,
)
def test_two_rows_are_enough(data):
    model = fit(data, particles=128)
    assert (model.describe().status, model.describe().n) == ("ready", len(data))
    assert np.isfinite(model.score(data).log_predictive).all()


def test_a_long_sorted_column_is_refitted_whole():
    x = np.sort(np.random.default_rng(0).normal(size=21_000))
    assert fit(x, particles=32).predictive(q=0.5).quantiles[0.5] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("dim", "method"), [(2, "pr"), (6, "dp")])
def test_a_frame_gives_its_columns(dim, method):
    frame = pd.DataFrame(
        np.random.default_rng(0).normal(size=(150, dim)), columns=[*"abcdef"][:dim]
    )
    model = fit(frame, particles=256)
    spec = Model.from_bytes(model.to_bytes()).describe().spec
    assert (spec["method"], spec["dim"], spec["columns"]) == (method, dim, list(frame))
    scores = model.score(frame.iloc[:, ::-1]).log_predictive
    np.testing.assert_equal(scores, model.score(frame.to_numpy()).log_predictive)
    assert scores.mean() > -dim * stats.norm.entropy() - 0.2


@pytest.mark.parametrize("seed", range(3))
def test_celsius_beside_fahrenheit_has_the_right_range(seed):
    celsius = np.random.default_rng(seed).normal(15, 8, 400)
    model = fit(np.c_[celsius, 1.8 * celsius + 32], seed=seed, particles=256)
    ends = [*model.predictive([], q=[0.025, 0.975]).quantiles.values()]
    assert np.diff(stats.norm.cdf(ends, 15, 8)) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(
    ("field", "expected"),
    [("se", "effects"), ("trials", "proportions"), ("exposure", "rates"), ("covariates", None)],
)
def test_a_field_implies_its_model_and_may_be_a_columns_name(field, expected):
    frame = pd.DataFrame({"id": [*"abcdef"], "size": [9, 8, 9, 7, 9, 8], "y": [1, 0, 4, 2, 7, 3]})
    named = fit(frame, label="id", particles=64, **{field: "size"})
    apart = fit(frame["y"], particles=64, **{field: frame["size"]})
    assert named.describe().spec["preset"] == expected
    assert named.recent(1).observations[0].label == "f"
    np.testing.assert_equal(named.particles().masses, apart.particles().masses)


def test_histograms_and_censored_values():
    x = np.random.default_rng(0).lognormal(-2.5, 0.7, 2000)
    binned = fit([histogram(x[:1000]), histogram(x[1000:])], particles=512)
    censored = fit(
        np.where(x < 0.15, x, np.nan), low=np.where(x < 0.15, np.nan, 0.15), particles=128
    )
    assert chosen(binned) == {"transform": LOG}
    for model in (binned, censored):
        assert model.predictive([], q=0.5).quantiles[0.5] == pytest.approx(np.median(x), rel=0.06)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"data": []}, InvalidObservationError, "no data"),
        ({"data": [1.0]}, InvalidObservationError, "two or more"),
        ({"data": np.ma.masked_less(np.arange(99.0), 30)}, InvalidObservationError, "x is missing"),
        ({"data": DAYS}, InvalidObservationError, "x holds dates.*time="),
        ({"data": DAYS - DAYS[0]}, InvalidObservationError, "x holds durations"),
        ({"data": pd.DataFrame({"a": 1, "b": DAYS})}, InvalidObservationError, "'b' holds.*time="),
        ({"data": {"edges": [1, "+Inf"], "counts": [1, 1]}}, InvalidObservationError, "null"),
        ({"data": [1, np.nan, 2]}, InvalidObservationError, "item 1: x is missing"),
        ({"data": pd.DataFrame({"a": [1], "b": ["x"]})}, InvalidObservationError, "column 'b'"),
        ({"data": [1, 2], "sd": 1}, InvalidObservationError, "no field 'sd'"),
        ({"data": [1, 2], "spec": 3}, InvalidSpecError, "a preset's name"),
        ({"data": [1, -2], "support": [0, None]}, InvalidObservationError, "item 1"),
    ],
)
def test_it_names_what_is_wrong(arguments, error, message):
    with pytest.raises(error, match=message):
        fit(**arguments)


def test_claims_that_are_mostly_zero():
    claims = pd.read_csv(dataset("car_claims.csv"))["claimcst0"]
    each = fit(claims, particles=512).distribution()
    assert each.cdf([-1e-9, 0]) == pytest.approx([0, (claims == 0).mean()], abs=1e-4)


def test_batting_averages_are_shrunk_as_by_maximum_likelihood():
    players, best = (pd.read_csv(dataset(f"woba{end}.csv")) for end in ("", "_posteriors"))
    model = fit(players["x"], se=players["s"])
    found = model.score(players["x"], se=players["s"], include="posterior").to_frame()["mean_mean"]
    assert np.sqrt(np.mean((found - best["npmle"]) ** 2)) < 0.003
    assert found.max() == pytest.approx(best["npmle"].max(), abs=0.003)


@pytest.mark.parametrize("zeros", [1, 3, 18])
@pytest.mark.parametrize("digits", [None, 1, 0])
def test_a_few_zeros_give_no_negative_values(zeros, digits):
    x = 2 + np.random.default_rng(0).lognormal(2.5, 0.6, 2000)
    x[:zeros] = 0
    model = fit(x if digits is None else x.round(digits))
    assert model.distribution().cdf(-1e-9) == 0
    assert model.distribution().ppf(0.05) == pytest.approx(np.quantile(x, 0.05), rel=0.1)


def test_a_rare_timeout_is_a_point_mass_and_a_live_model_asks_for_one():
    x = np.minimum(np.random.default_rng(0).lognormal(3, 1, 1000), 180)
    assert 0.008 < np.mean(x == 180) < 0.02
    assert chosen(fit(x))["point_masses"] == [180]
    (live := Model({"preset": "density"})).observe(x)
    assert '"point_masses": [180]' in " ".join(live.describe().warnings)
