"""A projection is refused unless it follows its fit, whatever the edit."""

import re

import numpy as np
import pytest

import rorqual
from advice_studies import whaled_stock
from editing import configure, replace_in
from rorqual.advice import projection, rehearsal
from rorqual.api.scaffold import new_study
from rorqual.inference.run import prepare

SHOCKS = "  if (n_ratios) {\n    K_ratio +="
VPA_FUTURE = "adapt_vpa/projection.stan"
REFUSED = "does not follow its fit"


def edited(folder, model, *edits, file=None, **keys):
    new_study(folder, model, None, with_stan=True)
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        replace_in(folder / (file or f"{model}.stan"), old, new)
    return rorqual.fit(configure(folder, {"optimiser.starts": 1} | keys), method="mle")


def with_shocks(folder, statement, *more, **keys):
    return edited(folder, "pella_tomlinson", SHOCKS, f"  {statement}\n{SHOCKS}", *more, **keys)


def rehearsed(fit, catch):
    future = projection.future_of(fit, None)
    return rehearsal.rehearse(fit, future, fit.mode[None], [np.full(20, catch)], 1)


@pytest.mark.slow
def test_a_mortality_that_lasts_is_refused_with_both_figures(tmp_path):
    fit = with_shocks(tmp_path, "log_shock[40:] = rep_vector(-0.02, n_years - 40);")
    with pytest.raises(rorqual.InputError, match=REFUSED) as refusal:
        rehearsed(fit, 0.0)
    year, fitted, projected = re.search(
        r"in (\d+) is ([\d,.]+) by the fit's own dynamics and ([\d,.]+) by", str(refusal.value)
    ).groups()
    r, K, numbers = (fit.statistics(name)["estimate"] for name in ("r", "K", "N[2021]"))
    both = np.array([numbers, numbers])
    for _ in range(2021, int(year)):
        both = both * (1 + r * (1 - (both / K) ** 2.39)) * np.exp([-0.02, 0])
    assert [float(n.replace(",", "")) for n in (fitted, projected)] == pytest.approx(both, rel=1e-3)
    with pytest.raises(rorqual.InputError, match="generated quantities"):
        rorqual.project(fit, 0, draws=50)
    found = rorqual.limits(fit, rule="pbr")
    assert found.replacement_yield is found.projection is None and REFUSED in found.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("year", ["30", "61", "n_years - 21"])
def test_one_bad_year_is_projected(tmp_path, year):
    assert rehearsed(with_shocks(tmp_path, f"log_shock[{year}] = -0.1;"), 30.0) == []


@pytest.mark.slow
def test_a_mortality_by_the_users_yearly_data_is_judged_by_its_last_years(tmp_path):
    data = (
        "#include pella_tomlinson/data.stan",
        "#include pella_tomlinson/data.stan\nvector[n_years] extra;",
    )
    edit = "log_shock -= head(extra, n_years - 1);", *data
    once = with_shocks(tmp_path / "a", *edit, **{"stan_data.extra": [0] * 40 + [0.1] + [0] * 40})
    assert rehearsed(once, 10.0) == []
    lasting = with_shocks(tmp_path / "b", *edit, **{"stan_data.extra": [0] * 40 + [0.02] * 41})
    with pytest.raises(rorqual.InputError, match=REFUSED):
        rehearsed(lasting, 10.0)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["std_normal()", "student_t(4, 0, 1)"])
def test_yearly_noise_that_is_not_projected_is_refused(tmp_path, prior, monkeypatch):
    monkeypatch.setattr(rehearsal, "_NOISY_DRAWS", 60)
    more = "\nparameters {", "\nparameters {\n  vector[n_years - 1] luck;"
    more += "\nmodel {", f"\nmodel {{\n  luck ~ {prior};"
    with pytest.raises(rorqual.InputError, match=r"a CV of 0\.0\d+ by the fit's own .* and 0 by"):
        rehearsed(with_shocks(tmp_path, "log_shock += 0.01 * luck;", *more), 0.0)


@pytest.mark.slow
def test_a_catch_that_costs_more_in_the_fit_is_refused(tmp_path):
    fit = edited(tmp_path, "pella_tomlinson", "removals += share", "removals += 1.2 * share")
    assert rehearsed(fit, 0.0) == []
    with pytest.raises(rorqual.InputError, match="With a mean catch of 30"):
        rehearsed(fit, 30.0)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pella_tomlinson", "scaa", "adapt_vpa"])
def test_the_bundled_programs_pass(template_fit, model):
    assert rehearsed(template_fit(model), 40.0) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "file", "old", "new"),
    [
        ("scaa", None, "      numbers[:, (y *", "      now *= 0.99;\n      numbers[:, (y *"),
        ("adapt_vpa", None, "survival = yearly_", "survival = 0.97 * yearly_"),
        ("adapt_vpa", VPA_FUTURE, "alive[:, s] = to_vector(", "alive[:, s] = 0.98 * to_vector("),
        ("adapt_vpa", VPA_FUTURE, "]', caught[:, s:s]'", "]', 1.2 * caught[:, s:s]'"),
    ],
)
def test_an_edit_to_one_side_of_an_age_model_is_refused(tmp_path, model, file, old, new):
    with pytest.raises(rorqual.InputError, match=REFUSED):
        rehearsed(edited(tmp_path, model, old, new, file=file), 40.0)


@pytest.mark.slow
def test_an_edit_to_the_shared_step_of_a_vpa_is_projected(tmp_path):
    edit = "return (numbers - caught)", "return 0.98 * (numbers - 1.5 * caught)"
    fit = edited(tmp_path, "adapt_vpa", *edit, file="functions/cohort_dynamics.stan")
    assert rehearsed(fit, 40.0) == []


@pytest.mark.slow
def test_a_lost_safeguard_and_unseen_data_are_named_by_the_fit_and_each_check(tmp_path):
    new_study(tmp_path, "pella_tomlinson", None, with_stan=True)
    main, reporting = tmp_path / "pella_tomlinson.stan", tmp_path / "pella_tomlinson/reporting.stan"
    reporting.write_text(reporting.read_text().replace("solver_miss", "my_miss"))
    replace_in(main, "\ndata {", "\ndata {\n  vector[2] calves;")
    replace_in(main, "\nmodel {", "\nmodel {\n  calves ~ normal(0.05 * N[50:51], 20);")
    fit = rorqual.fit(configure(tmp_path, {"stan_data.calves": [130, 150]}), method="mle")
    verdicts = rorqual.check(fit, "residuals").verdicts
    for said in (" ".join(fit.warnings), " ".join(verdicts["detail"])):
        assert "has no solver_miss" in said and "stan_data.calves" in said


@pytest.mark.slow
def test_growth_with_no_density_dependence_has_no_msyl(tmp_path):
    edit = "r * (1 - pow(level, shape))", "r + 0 * level"
    fit = edited(tmp_path, "pella_tomlinson", *edit, file="functions/production.stan")
    assert fit.summary().loc[["MSYL", "MSY"], "estimate"].isna().all()
    assert any("has no peak" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_an_edited_program_is_not_pinned_in_another_year(tmp_path):
    """The Jacobian of a pinned year assumes the bundled dynamics."""
    new_study(tmp_path, "pella_tomlinson", None, with_stan=True)
    tables = whaled_stock(survey_years=(2012,), r=0.11)
    study = rorqual.load_study(tmp_path).with_changes(tables, settings={"target_year": 2012})
    plain = prepare(study.scenario(), "nuts").data
    replace_in(tmp_path / "pella_tomlinson.stan", SHOCKS, f"  K_ratio[60:] *= 0.7;\n{SHOCKS}")
    study = rorqual.load_study(tmp_path).with_changes(tables, settings={"target_year": 2012})
    ours = prepare(study.scenario(), "nuts").data
    assert plain["pinned_year"] < plain["target_year"] == ours["pinned_year"]
