"""What a failed run is told: only what its draws show, and only remedies that could work."""

from dataclasses import replace

import numpy as np
import pytest

import rorqual
from editing import configure
from rorqual.engines.embedded import Embedded
from rorqual.inference.diagnostics import chain_diagnostics
from rorqual.inference.mixing import Mixing


def mixing(shifts=(0, 0, 0, 0), lower=0, memory=0.0, divergent=0, adapt_delta=0.8):
    rng = np.random.default_rng(0)
    draws = rng.standard_normal((4, 1000, 1))
    for i in range(1, 1000):
        draws[:, i] += memory * draws[:, i - 1]
    draws += np.reshape(shifts, (4, 1, 1))
    statistics = {
        "lp": rng.standard_normal((4, 1000)) - lower * np.reshape(shifts, (4, 1)).astype(bool),
        "diverging": np.tile(np.arange(1000) < divergent, (4, 1)),
        "n_steps": np.full((4, 1000), 7),
    }
    found = chain_diagnostics(draws)
    diagnostics = {
        "max_r_hat": found["r_hat"][0],
        "min_ess_bulk": found["ess_bulk"][0],
        "divergences": 4 * divergent,
        "adapt_delta": adapt_delta,
    }
    fixed = {"transitions": 4000, "chains": 4, "warmup": 300, "max_depth_hits": 0, "min_bfmi": 1}
    return Mixing(diagnostics | fixed, statistics, draws)


@pytest.mark.parametrize(
    ("case", "said", "unsaid", "changed"),
    [
        ({"shifts": (0, 0, 9, 0), "lower": 50}, "number 3; the other 3 agree. Its", "Raise", ""),
        ({"shifts": (0, 9, 0, 0)}, "number 2; the other 3 agree. It may", "seed", ""),
        ({"shifts": (0, 9, 9, 0)}, "longer ones would not help", "One chain", ""),
        ({"memory": 0.95}, "Raise warmup and draws", "adapt_delta", "warmup draws"),
        ({"divergent": 5}, "Raise adapt_delta", "One chain", "warmup adapt_delta"),
        ({"divergent": 5, "adapt_delta": 0.99}, "20 of 4000 transitions diverged", "Raise", ""),
    ],
)
def test_causes_and_remedies(case, said, unsaid, changed):
    findings = (own := mixing(**case)).findings()
    text = " ".join(finding.message for finding in findings)
    assert said in text and unsaid not in text and any(finding.failure for finding in findings)
    assert list(own.second_try()) == changed.split()


def test_a_good_run_has_no_findings():
    assert mixing().findings() == [] and mixing().second_try() == {}


@pytest.mark.slow
def test_one_chain_outside_the_priors_costs_no_draws(stock, tmp_path, monkeypatch):
    sample = Embedded.sample

    def spoilt(self, program, sampling):
        chains = sample(self, program, sampling)
        chains.outputs[2, :, program.layout["within_priors"][0].start] = 0
        return chains

    monkeypatch.setattr(Embedded, "sample", spoilt)
    rorqual.fit(configure(stock, {"sampler.draws": 50})).save(tmp_path / "out", report=False)
    fit = rorqual.load_fit(tmp_path / "out")
    assert not fit.converged and fit.draws("r").size == 200 and fit.diagnostics["max_r_hat"] > 0
    assert "100% of the draws of chain 3 are" in (text := " ".join(fit.warnings))
    assert "conflict" not in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "sir_points", "ends_by"),
    [(None, None, "sir"), ("nuts", None, "nuts"), (None, 64, "nuts")],
    ids=["sir takes over", "nuts is named", "sir fails"],
)
def test_diverging_chains_are_run_again_only_if_sir_cannot_take_over(
    stock, monkeypatch, method, sir_points, ends_by
):
    sample, deltas = Embedded.sample, set()

    def spoilt(self, program, sampling):
        chains = sample(self, program, sampling)
        chains.statistics["diverging"][:, :20] = sampling.adapt_delta < 0.99
        deltas.add(sampling.adapt_delta)
        return chains

    monkeypatch.setattr(Embedded, "sample", spoilt)
    configure(stock, {"sampler.sir_points": sir_points} if sir_points else {})
    fit = rorqual.fit(stock, method=method)
    assert fit.converged and fit.method == ends_by and (0.99 in deltas) == (ends_by == "nuts")


@pytest.mark.parametrize(
    ("name", "enough", "too_poor"), [("max_r_hat", 1.009, 1.011), ("min_ess_bulk", 401, 399)]
)
def test_a_run_fails_just_past_each_limit(name, enough, too_poor):
    good = mixing()
    for value in (enough, too_poor):
        findings = replace(good, diagnostics=good.diagnostics | {name: value}).findings()
        assert any(finding.failure for finding in findings) == (value == too_poor)
