import numpy as np
import pytest
from scipy import stats

from limen.probability.samplers import CHAINS, draw, effective_size


def points(sampler, count, dimension=3):
    return draw(sampler, count, dimension, np.random.default_rng(1))


@pytest.mark.parametrize("sampler", ["mcs", "lhs", "sobol", "mcmc"])
def test_draws_are_independent_standard_normals(sampler):
    drawn = points(sampler, 20_000)
    assert stats.kstest(drawn.ravel(), "norm").statistic < 0.015
    assert np.cov(drawn.T) == pytest.approx(np.eye(3), abs=0.06)


@pytest.mark.parametrize("sampler", ["mcs", "lhs", "sobol", "mcmc"])
def test_a_longer_draw_begins_with_the_shorter(sampler):
    assert np.array_equal(points(sampler, 1234)[:77], points(sampler, 77))


@pytest.mark.parametrize(("sampler", "count"), [("lhs", 50), ("lhs", 100), ("lhs", 1000)])
def test_a_hypercube_has_one_point_a_stratum(sampler, count):
    strata = np.sort((stats.norm.cdf(points(sampler, count)) * count).astype(int), axis=0)
    assert (strata == np.arange(count)[:, None]).all()


def test_effective_size_of_chains_with_a_known_correlation():
    chains = np.random.default_rng(1).standard_normal((2000, CHAINS))
    for step in range(1, len(chains)):
        chains[step] = 0.6 * chains[step - 1] + 0.8 * chains[step]
    assert effective_size(chains.ravel()) == pytest.approx(chains.size * 0.4 / 1.6, rel=0.15)
