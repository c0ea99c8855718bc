"""`dp` and `finite` against enumeration and closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from prstream import Model
from tests.support import partitions as exact

BASE = {"mean": [0.5, -0.5], "kappa": 0.2, "df": 4.5, "scale": [[1.0, 0.3], [0.3, 2.0]]}
PAIRS = np.array([[-1.2, 0.3], [3.9, 4.1], [-0.7, -0.4], [4.4, 3.0], [0.1, 0.2], [3.1, 3.3]])
TIED = PAIRS[[0, 1, 0, 0, 1, 4]]
COUNTS, EXPOSURES = np.array([0, 9, 1, 12, 0, 0, 30]), np.array([1, 2, 0.5, 1, 3, 1, 2.5])
LEVELS = (np.arange(400) + 0.5) / 400

DP = {"method": "dp", "concentration": 1.5}, exact.dirichlet_process(1.5)
FINITE = {"method": "finite", "components": 3, "concentration": 0.7}, exact.finite(3, 0.7)
LEARNED = (
    {"method": "dp", "concentration": {"dist": "gamma", "shape": 0.8, "rate": 0.3}},
    exact.dirichlet_process(stats.gamma(0.8, scale=1 / 0.3).ppf(LEVELS)),
)


def assert_exact(spec, log_prior, log_evidence, x, tolerance=0.04, **fields):
    model = Model({**spec, "particles": 20_000})
    model.observe(x, **fields)
    evidence, numbers = exact.enumerated(len(x), log_prior, log_evidence)
    assert model.describe().log_evidence == pytest.approx(evidence, abs=tolerance)
    found = [model.clusters().count.get(str(number), 0) for number in range(len(numbers))]
    assert found == pytest.approx(numbers, abs=tolerance / 2)


@pytest.mark.parametrize("x", [PAIRS, TIED], ids=["distinct", "tied"])
@pytest.mark.parametrize(("spec", "prior"), [DP, FINITE, LEARNED], ids=["dp", "finite", "alpha"])
def test_normal_clusters_match_enumeration(spec, prior, x):
    spec = {**spec, "dim": 2, "base": BASE}
    assert_exact(spec, prior, lambda block: exact.normal_evidence(x[block], **BASE), x)


@pytest.mark.parametrize(("spec", "prior"), [DP, FINITE], ids=["dp", "finite"])
@pytest.mark.parametrize("learn", [False, True])
def test_poisson_clusters_match_enumeration(spec, prior, learn):
    rate = stats.expon(scale=0.4).ppf(LEVELS) if learn else 0.4
    assert_exact(
        {**spec, "kernel": "poisson", "base": {"shape": 0.6, "rate": 0.4, "learn": learn}},
        prior,
        lambda block: exact.poisson_evidence(COUNTS[block], EXPOSURES[block], 0.6, rate),
        COUNTS,
        exposure=EXPOSURES,
    )


def test_a_learned_normal_base_matches_enumeration():
    random, covariance, x = np.random.default_rng(0), [[4.0, -1.0], [-1.0, 3.0]], PAIRS[:5]
    drawn = {
        "mean": random.multivariate_normal(BASE["mean"], covariance, 40_000),
        "scale": stats.wishart(3, np.array(BASE["scale"]) / 3).rvs(40_000, random),
    }
    base = {**BASE, "learn": True, "mean_covariance": covariance, "scale_df": 3}
    assert_exact(
        {**DP[0], "dim": 2, "base": base},
        DP[1],
        lambda block: exact.normal_evidence(x[block], **BASE | drawn),
        x,
        tolerance=0.06,
    )


class TestOneComponent:
    """With one component there is nothing to sample, and the posterior is in closed form."""

    x = np.random.default_rng(1).multivariate_normal([1, 2, 3], np.eye(3) + 1, 12)
    kappa, df = 12.5, 17
    mean = x.sum(axis=0) / kappa
    scale = 2 * np.eye(3) + x.T @ x - kappa * np.outer(mean, mean)
    shape = scale * (kappa + 1) / (kappa * (df - 2))

    @pytest.fixture
    def model(self):
        base = {"mean": 0, "kappa": 0.5, "df": 5, "scale": 2}
        model = Model({"method": "finite", "components": 1, "dim": 3, "base": base, "particles": 4})
        model.observe(self.x)
        return model

    def log_density(self, point, kept):
        student = stats.multivariate_t(self.mean[kept], self.shape[kept][:, kept], self.df - 2)
        return student.logpdf(point)

    def test_scores_are_students_t(self, model):
        found = model.score([[0, 1, 5], [0, np.nan, 5]]).log_predictive
        expected = [self.log_density([0, 1, 5], [0, 1, 2]), self.log_density([0, 5], [0, 2])]
        assert found == pytest.approx(expected)

    def test_a_conditional_is_a_ratio_of_marginals(self, model):
        found = model.predictive([1.5], coordinate=0, given={2: 7})
        ratio = self.log_density([1.5, 7], [0, 2]) - self.log_density([7], [2])
        assert found.density[0] == pytest.approx(np.exp(ratio))
        slope = self.shape[0, 2] / self.shape[2, 2]
        assert found.mean == pytest.approx(self.mean[0] + slope * (7 - self.mean[2]))

    def test_samples_have_the_predictive_covariance(self, model):
        found = np.cov(model.sample(100_000).samples.T)
        np.testing.assert_allclose(found, self.shape * 15 / 13, atol=0.05)

    def test_the_mixing_distribution_is_the_posterior(self, model):
        drawn = model.particles().values
        location = stats.t(15, self.mean[1], np.sqrt(self.scale[1, 1] / (15 * self.kappa)))
        variance = stats.invgamma(7.5, scale=self.scale[2, 2] / 2)
        matrices = stats.invwishart(self.df, self.scale).rvs(4000, np.random.default_rng(0))
        correlations = matrices[:, 0, 2] / np.sqrt(matrices[:, 0, 0] * matrices[:, 2, 2])
        assert stats.kstest(drawn["mean[1]"], location.cdf).pvalue > 0.001
        assert stats.kstest(drawn["sd[2]"] ** 2, variance.cdf).pvalue > 0.001
        assert stats.ks_2samp(drawn["corr[0,2]"], correlations).pvalue > 0.001
        (cluster,) = model.clusters().clusters
        assert cluster.parameters["sd[2]"] == pytest.approx(variance.expect(np.sqrt))

    def test_the_interval_for_the_mean_is_the_posteriors(self, model):
        location = stats.t(15, self.mean[0], np.sqrt(self.scale[0, 0] / (15 * self.kappa)))
        found = model.predictive([], level=0.8).mean_interval
        assert found == pytest.approx(location.interval(0.8), abs=0.15 * location.std())

    @pytest.mark.parametrize("second", [20.0, np.nan])
    def test_a_posterior_has_learned_its_item(self, model, second):
        (found,) = model.score([30, second, 3], include="posterior").posterior
        expected = self.mean[0] + (30 - self.mean[0]) / (self.kappa + 1)
        assert found["mean[0]"].mean == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("size", [3, 1e13])
def test_the_predictive_of_counts_is_negative_binomial(size):
    base = {"shape": 0.5, "rate": 1e-3}
    model = Model({"method": "finite", "kernel": "poisson", "components": 1, "base": base})
    model.observe([size, size], exposure=[1, 3])
    expected = stats.nbinom(0.5 + 2 * size, 4.001 / 6.001)
    x = np.floor(expected.mean() + expected.std() * np.array([-1, 0, 6]))
    found = model.predictive(x, exposure=2)
    np.testing.assert_allclose(found.density, expected.pmf(x), rtol=1e-6)
    np.testing.assert_allclose(found.cdf, expected.cdf(x), rtol=1e-6)
    assert found.mean == pytest.approx(expected.mean())


@pytest.mark.parametrize("method", ["pr", "dp"])
def test_a_prediction_is_for_a_typical_exposure(method):
    random, model = np.random.default_rng(0), Model({"preset": "rates", "method": method})
    exposure = random.uniform(500, 5000, 201)
    model.observe(random.poisson(0.02 * exposure), exposure=exposure)
    assert model.predictive([]).mean == pytest.approx(0.02 * np.median(exposure), rel=0.05)
    assert model.predictive([], exposure=1).mean == pytest.approx(0.02, rel=0.05)


def test_rounding_adds_its_variance():
    base = {"mean": 5, "scale": 1e-6}
    model = Model({"method": "finite", "components": 1, "base": base, "resolution": 0.1})
    model.observe(np.full(2000, 5.0))
    assert model.clusters().clusters[0].parameters["sd"] == pytest.approx(0.1 / 12**0.5, rel=0.01)


def test_a_transformed_predictive_has_a_mean_only_if_it_is_bounded():
    x = np.random.default_rng(0).beta(4, 2, 100)
    models = [Model({"method": "dp", "transform": {"type": each}}) for each in ("logit", "log")]
    for model in models:
        model.observe(x)
    found = models[0].predictive(points=1000)
    assert found.mean == pytest.approx(integrate.trapezoid(found.x * found.density, found.x), 0.01)
    assert models[1].predictive([]).mean is None


@pytest.mark.parametrize("method", [{"method": "dp"}, {"method": "finite", "components": 8}])
def test_the_probability_of_a_clusters_range_is_beta(method):
    """Two tight clusters, and a base so diffuse that no other atom falls near them."""
    base = {"mean": 0, "kappa": 1e-8, "df": 1000, "scale": 1}
    weight = 0.5 if "components" in method else 0
    model = Model({**method, "concentration": weight or 4, "base": base, "particles": 200})
    model.observe([-100] * 5 + [100] * 15)
    found = model.mixing_probability("mean", -101, -99, level=0.9)
    share = stats.beta(5 + weight, 19 - weight)
    assert found.probability == pytest.approx(share.mean(), abs=0.005)
    assert found.interval == pytest.approx(share.interval(0.9), abs=0.02)


def test_a_band_holds_the_true_conditional_density_and_regression():
    random = np.random.default_rng(0)
    x = random.normal(size=400)
    model = Model({"method": "dp", "dim": 2, "particles": 200, "base": {"learn": True}})
    model.observe(np.column_stack([x, random.normal(2 * x, 0.5)]))
    grid = np.linspace(1, 3, 9)
    found = model.predictive(grid, given={0: 1}, level=0.99)
    truth = stats.norm.pdf(grid, 2, 0.5)
    assert ((found.band.low < truth) & (truth < found.band.high)).all()
    assert ((found.band.low < found.density) & (found.density < found.band.high)).all()
    assert found.mean_interval[0] < 2 < found.mean_interval[1] < found.mean_interval[0] + 0.5


def test_clusters_and_allocations_find_separate_groups():
    random = np.random.default_rng(0)
    model = Model({"method": "finite", "components": 2, "particles": 200})
    model.observe(random.normal(random.permutation([-5] * 60 + [5] * 140)))
    found = model.clusters()
    assert found.count == {"2": 1}
    assert [each.size for each in found.clusters] == [140, 60]
    assert [each.weight for each in found.clusters] == pytest.approx([141 / 202, 61 / 202])
    assert [each.parameters["mean"] for each in found.clusters] == pytest.approx([5, -5], abs=0.3)
    np.testing.assert_allclose(
        model.allocations([-5, 5]).probabilities, np.eye(3)[[1, 0]], atol=1e-6
    )


@pytest.mark.parametrize("spec", [{"method": "dp"}, {"method": "finite", "components": 3}])
def test_diagnostics_from_a_few_particles_are_those_from_all(spec):
    random = np.random.default_rng(0)
    x, model = random.normal(random.choice([0, 2.5], 400)), Model({**spec, "particles": 512})
    model.observe(x)
    cdf = model.score(x, include="cdf").cdf
    for level, found in model.describe().diagnostics.calibration.coverage.items():
        assert found == pytest.approx(np.mean(np.abs(2 * cdf - 1) <= float(level)), abs=0.015)
