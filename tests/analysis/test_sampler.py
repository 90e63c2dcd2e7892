"""The sampler and its diagnostics, on posteriors and walks whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from hbvmodels.analysis.calibration.chains import effective_draws, mixing
from hbvmodels.analysis.calibration.mixture import Mixture
from hbvmodels.analysis.calibration.sampling import sample
from hbvmodels.analysis.calibration.walkers import Walkers, log_prior
from tests.posteriors import KNOWN, Normals, fit, mode_shares, standard_errors, tilted


def autoregressive(correlation, seed=0, chains=2, steps=300):
    """Standard normal walks, by chain, step and walker."""
    noise = np.random.default_rng(seed).standard_normal((chains, steps, 128))
    noise[:, 1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=1)


def likelihood_of(posterior):
    return lambda scores: posterior.log_density(scores) - log_prior(scores)


@pytest.mark.parametrize(
    "name",
    ["needle", "correlated_5", "banana", "narrow_and_broad", "three_modes", "tall_but_light"],
)
def test_quantiles_and_modes_are_right(name):
    posterior = KNOWN[name]
    walks, mixed, _ = fit(posterior, seed=0, chains=1)
    assert not any(each.fault for each in mixed)
    exact = posterior.draw(200_000, np.random.default_rng(0))
    assert np.abs(standard_errors(walks, mixed, exact)).max() < 4
    masses = np.sort(posterior.masses[posterior.masses > 0.01])[::-1]
    error = 0.5 / np.sqrt(min(each.effective_draws for each in mixed))
    assert mode_shares(walks.reshape(-1, posterior.size)) == pytest.approx(masses, abs=4 * error)


def test_a_broad_mode_gets_its_mass_though_the_search_found_only_a_taller_one():
    posterior = Normals((0.5, [-1, -1, -1], 1e-3), (0.5, [1, 1, 1], 0.3))
    peak = np.r_[posterior.centres[0], posterior.log_density(posterior.centres[:1])]
    broad = sample(likelihood_of(posterior), peak[None], 0, 0, 3000).scores[..., 0] > -0.9
    assert abs(broad.mean() - 0.5) < 4 * 0.5 / np.sqrt(effective_draws(broad[None])[0])


def test_a_likelihood_that_is_only_an_unbiased_estimate_gives_the_same_posterior():
    posterior, rng = KNOWN["normal"], np.random.default_rng(0)
    exact = likelihood_of(posterior)

    def noisy(scores):
        return exact(scores) + rng.normal(-0.125, 0.5, len(scores))

    walks = sample(noisy, np.array([[0.3, 2.3]]), 0, 0, 600).scores[None]
    errors = standard_errors(walks, [mixing(walks[..., 0])], posterior.draw(200_000, rng))
    assert np.abs(errors).max() < 4


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(1, 3), st.integers(0, 999))
def test_steps_keep_the_posterior_whatever_the_proposal(size, components, seed):
    rng = np.random.default_rng(seed)
    factors = np.array([tilted(size, 0.3, 1.5, seed + each) for each in range(components)])
    centres = rng.standard_normal((components, size))
    mixture = Mixture(rng.dirichlet(np.ones(components)), centres, factors)
    likelihood = likelihood_of(Normals((1, np.zeros(size), 0.7)))
    start = 0.7 * rng.standard_normal((4000, size))
    walkers = Walkers.at(likelihood, start)
    for _ in range(10):
        walkers = walkers.step(likelihood, mixture, rng)
    assert (walkers.scores != start).mean() > 0.5
    assert stats.kstest(walkers.scores.ravel() / 0.7, "norm").pvalue > 1e-5
    assert stats.kstest((walkers.scores**2).sum(axis=1) / 0.49, stats.chi2(size).cdf).pvalue > 1e-5


@pytest.mark.parametrize("correlation", [0.3, 0.8, 0.99])
def test_effective_draws_match_the_exact_variance_of_a_mean(correlation):
    walks, lags = autoregressive(correlation), np.arange(1, 300)
    exact = walks.size / (1 + 2 * ((1 - lags / 300) * correlation**lags).sum())
    assert effective_draws(walks)[0] == pytest.approx(exact, rel=4 * np.sqrt(2 / 256))
    assert mixing(walks).effective_draws <= exact * (1 + 4 * np.sqrt(2 / 256))


def test_effective_draws_are_no_more_than_repeated_fits_show():
    posterior, runs = KNOWN["narrow_and_broad"], 12
    exact = posterior.draw(1_000_000, np.random.default_rng(0))
    errors = [standard_errors(*fit(posterior, seed, 1, 1)[:2], exact) for seed in range(runs)]
    assert (np.square(errors).sum(axis=0) < stats.chi2.isf(1e-3, runs)).all()


def test_walks_that_have_mixed_pass():
    assert not any(mixing(autoregressive(0.6, seed, steps=120)).fault for seed in range(10))


@pytest.mark.parametrize("apart", [0.2, 0.6, 5])
def test_chains_that_differ_in_place_fail(apart):
    mixed = mixing(autoregressive(0.5) + np.array([0, apart])[:, None, None])
    assert "disagree" in mixed.fault and mixed.effective_draws < 8 / apart**2 + 10


def test_chains_that_differ_in_spread_fail():
    assert mixing(autoregressive(0.5) * np.array([1, 1.3])[:, None, None]).fault


def test_one_chain_that_drifts_fails():
    assert (
        "drifting"
        in mixing(autoregressive(0.5, chains=1) + np.linspace(0, 0.5, 300)[:, None]).fault
    )


@pytest.mark.parametrize(("stuck", "away"), [(1, 50), (3, 50), (3, -4), (12, 50), (60, 50)])
def test_walkers_that_stay_far_from_the_rest_fail(stuck, away):
    walks = autoregressive(0.5)
    walks[0, :, :stuck] += away
    assert mixing(walks).fault


def test_walkers_that_never_move_fail():
    assert mixing(np.ones((2, 100, 128))).fault
    assert mixing(np.repeat(autoregressive(0, steps=1), 100, axis=1)).fault


@pytest.mark.parametrize("name", KNOWN)
def test_modes_of_exact_draws(name):
    posterior = KNOWN[name]
    masses = np.sort(posterior.masses[posterior.masses > 0.01])[::-1]
    shares = mode_shares(posterior.draw(10_000, np.random.default_rng(0)))
    assert shares == pytest.approx(masses, abs=0.02)


def test_rings_slabs_and_long_tails_are_one_mode():
    rng = np.random.default_rng(0)
    angle, noise = rng.uniform(0, 2 * np.pi, 10_000), rng.standard_normal((10_000, 2))
    ring = np.column_stack([np.cos(angle), np.sin(angle)]) + 0.01 * noise
    spike_on_slab = noise * rng.choice([0.001, 1], (10_000, 1))
    for draws in (ring, spike_on_slab, rng.standard_cauchy((10_000, 2)), rng.random((10_000, 2))):
        assert len(mode_shares(draws)) == 1


def test_modes_that_overlap_on_every_axis_are_found():
    along = np.array([[0.5, 0.01], [0.5, -0.01]])
    posterior = Normals((0.7, [0.1, -0.1], along), (0.3, [-0.1, 0.1], along))
    shares = mode_shares(posterior.draw(10_000, np.random.default_rng(0)))
    assert shares == pytest.approx([0.7, 0.3], abs=0.02)
