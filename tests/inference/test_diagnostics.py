import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

import rorqual
from editing import configure
from rorqual.inference.arviz_io import arviz
from rorqual.inference.diagnostics import chain_diagnostics


def test_r_hat_and_ess_are_those_of_arviz():
    noise = np.random.default_rng(3).standard_normal((4, 500))
    cases = [lfilter([1], [1, -rho], noise) for rho in (-0.3, 0, 0.6, 0.9)]
    cases += [noise + np.arange(4)[:, None] / 3, noise * np.arange(1, 5)[:, None], noise.round(1)]
    draws = np.stack(cases, axis=2)
    data = xr.Dataset({"x": (("chain", "draw", "case"), draws)})
    ours = chain_diagnostics(draws)
    tails = {} if arviz.__version__.startswith("0.") else {"prob": (0.05, 0.95)}
    np.testing.assert_allclose(ours["r_hat"], arviz.rhat(data)["x"], rtol=1e-4)
    np.testing.assert_allclose(ours["ess_bulk"], arviz.ess(data)["x"], rtol=0.01)
    np.testing.assert_allclose(
        ours["ess_tail"], arviz.ess(data, method="tail", **tails)["x"], rtol=0.03
    )


def test_a_constant_has_no_diagnostics():
    assert np.isnan(chain_diagnostics(np.ones((2, 100, 1)))["r_hat"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "sampler", "message"),
    [
        ("nuts", {"draws": 20}, "least bulk ESS"),
        ("nuts", {"draws": 200, "warmup": 30, "adapt_delta": 0.02}, "diverged"),
        ("sir", {"sir_points": 256}, "worth only"),
    ],
)
def test_a_poor_run_is_not_converged(stock, method, sampler, message):
    fit = rorqual.fit(configure(stock, {"sampler": sampler}), method=method)
    assert not fit.converged and any(message in text for text in fit.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "sir"])
def test_the_seed_alone_decides_the_numbers(stock, method, monkeypatch):
    configure(stock, {"sampler": {"draws": 50, "warmup": 50, "sir_points": 1024}})
    monkeypatch.setenv("RORQUAL_CORES", "2")
    first, other = (rorqual.fit(stock, method=method, seed=seed) for seed in (5, 6))
    monkeypatch.setenv("RORQUAL_CORES", "1")
    assert rorqual.fit(stock, method=method, seed=5).summary().equals(first.summary())
    assert not other.summary().equals(first.summary())
