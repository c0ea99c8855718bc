"""Other people's estimators."""

import warnings

from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import BayesianGaussianMixture

from prstream.numerics.arrays import Floats


def bayesian_mixture(data: Floats, components: int, seed: int) -> BayesianGaussianMixture:
    """scikit-learn's variational mixture, with five times its default iterations."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        mixture = BayesianGaussianMixture(n_components=components, max_iter=500, random_state=seed)
        return mixture.fit(data.reshape(len(data), -1))
