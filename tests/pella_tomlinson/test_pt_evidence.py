"""Marginal likelihoods of edited programs, which come from Stan's own density."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import rorqual
from rorqual.inference.run import run
from rorqual.study.stan_source import bundled_source
from simulators import panel

pytestmark = pytest.mark.slow
FILE = "pella_tomlinson.stan"
NO_CHANGE = ("\nmodel {", "\nmodel { target += 7;")
SHORT = panel.Design(20, 12, r=0.06, lowest=0.3, estimates=2, index_points=6)


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setitem(panel.NAMED, "short", SHORT)
    return panel.study("short", 5)


def edited(scenario, *pairs):
    source = bundled_source(FILE)
    for old, new in pairs:
        assert source.text.count(old) == 1
        source = replace(source, text=source.text.replace(old, new))
    return replace(scenario, edited={FILE: source}, name="edited")


def evidence(scenario):
    fit = run(scenario, "sir", follow_ups=False, evidence=True)
    assert fit.converged, fit.warnings
    return fit.diagnostics["log_marginal_likelihood"]


@pytest.mark.parametrize(
    "keys",
    [
        {"settings": {"min_population": 2500}, "priors": {"r": "normal(0.05, 0.03) T[0, 0.12]"}},
        {"settings": {"index_error": "integrated"}},
        {"settings": {"index_error": "given"}, "priors": {"target": "lognormal(8.5, 0.5)"}},
    ],
    ids=["floor", "integrated", "given"],
)
def test_an_edit_that_changes_nothing_keeps_the_mirrors_figure(study, keys):
    scenario = study.with_changes(**keys).scenario()
    if keys["settings"].get("index_error") == "given":
        scenario = scenario.with_table("indices", scenario.tables["indices"].frame.assign(cv=0.2))
    assert evidence(edited(scenario, NO_CHANGE)) == pytest.approx(evidence(scenario), abs=0.04)


def test_foxs_growth_and_a_prior_in_the_program_are_weighed_as_on_a_grid(study):
    scenario = study.scenario()
    catches, surveys = (scenario.tables[name].frame for name in ("catches", "abundance"))
    scenario = replace(scenario, tables={k: scenario.tables[k] for k in ("catches", "abundance")})
    r, goal = np.meshgrid(np.linspace(0, 0.12, 121)[1::2], np.linspace(-4, 4, 121)[1::2])
    goal = surveys["estimate"].iloc[-1] * np.exp(SHORT.cv * goal)

    def on_grid(growth, prior):
        low, high = 0.5 * goal, goal + 2 * catches["catch"].sum()
        for _ in range(50):
            path = [K := (low + high) / 2]
            for catch in catches["catch"]:
                path.append(np.maximum(path[-1] * (1 + r * growth(path[-1] / K)) - catch, 1e-6))
            low, high = np.where(path[-1] < goal, K, low), np.where(path[-1] < goal, high, K)
        seen = np.array(path)[surveys["year"] - catches["year"].iloc[0]].T
        terms = stats.norm.logpdf(np.log(surveys["estimate"]), np.log(seen), SHORT.cv).sum(-1).T
        return special.logsumexp(terms, b=prior / prior.sum())

    fox = edited(
        scenario,
        ("r * (1 - pow(level, shape));", "-r * log(level);"),
        ("\nmodel {", "\nmodel { r ~ normal(0.11, 0.01);"),
    )
    plain = run(scenario, "sir", follow_ups=False)
    fits = [plain, replace(plain, scenario=fox)]  # each is weighed afresh
    found = rorqual.pool(fits, "marginal-likelihood").weights["log_marginal_likelihood"]
    expected = [
        on_grid(lambda level: 1 - level**panel.SHAPE, np.ones_like(r)),
        on_grid(lambda level: -np.log(level), stats.norm.pdf(r, 0.11, 0.01)),
    ]
    np.testing.assert_allclose(found - np.log(8 * SHORT.cv), expected, atol=0.02)
    assert abs(expected[0] - expected[1]) > 0.1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ([("target += sum(index_w", "target += 0.5 * sum(index_w")], "told from its likelihood"),
        ([("\nmodel {", "\nmodel { q ~ lognormal(-2, 0.1);")], "told from its likelihood"),
        ([("\nmodel {", "\nmodel { q_departure ~ std_normal();")], "use priors.q"),
        (
            [
                ("\nparameters {", "\nparameters { real bias;"),
                ("N[abundance_year]", "exp(bias) * N[abundance_year]"),
            ],
            "proper prior",
        ),
    ],
    ids=["a weight", "a prior on q", "on its departure", "a flat prior"],
)
def test_an_edit_that_hides_the_prior_is_refused(study, changes, reason):
    plain = run(study.scenario(), "sir", follow_ups=False)
    other = replace(plain, scenario=edited(study.scenario(), *changes), engine="embedded")
    with pytest.raises(rorqual.InputError, match=reason):
        rorqual.pool([plain, other], "marginal-likelihood")


def test_edited_fits_need_the_same_prior_on_the_target(study):
    plain = run(study.scenario(), "sir", follow_ups=False)
    wider = edited(study.scenario().with_settings(target_range=5.0), NO_CHANGE)
    with pytest.raises(rorqual.InputError, match=r"the same priors\.target"):
        rorqual.pool([plain, replace(plain, scenario=wider)], "marginal-likelihood")
