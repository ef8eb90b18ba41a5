"""What users stored with the first release: fits, and copies of its Stan files, edited or not."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from advice_studies import two_fleets
from editing import configure, replace_in
from rorqual.advice.comparison import _pointwise
from rorqual.checks.self_test import simulate
from rorqual.inference.storage import fit_id
from rorqual.models import model_names

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


def with_old_program(folder, model, edited=True):
    """As `rorqual new --with-stan` left it. The edit adds an output, and changes no other."""
    shutil.copytree(FORMAT_1 / "stan", folder, dirs_exist_ok=True)
    if edited:
        block = "generated quantities {"
        replace_in(folder / f"{model}.stan", block, f"{block}\n  real mine = 1;")
    return configure(folder, {"stan_file": f"{model}.stan"})


def old_study(tmp_path, model, edited=True):
    return with_old_program(
        shutil.copytree(FORMAT_1 / model / "study", tmp_path / model), model, edited
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_saved_fits_and_edited_copies_fit_check_and_project_as_today(model, tmp_path):
    saved = rorqual.load_fit(FORMAT_1 / model / "fit")
    assert fit_id(saved) == json.loads((FORMAT_1 / model / "fit" / "run.json").read_text())["id"]
    today = rorqual.fit(FORMAT_1 / model / "study", method="mle")
    edited = rorqual.fit(old_study(tmp_path, model), method="mle")
    labels = list(saved.problem.headline)
    assert edited.statistics("mine")["estimate"] == 1
    np.testing.assert_allclose(edited.summary().loc[labels], saved.summary().loc[labels], rtol=1e-3)
    first, *others = (
        (
            rorqual.project(fit, 100, draws=50).decisions[["depletion", "abundance"]],
            rorqual.check(fit, ["retrospective", "residuals"], peels=[2]).verdicts["value"],
        )
        for fit in (today, saved, edited)
    )
    for decisions, values in others:
        pd.testing.assert_frame_equal(decisions, first[0], rtol=0.02)
        np.testing.assert_allclose(values, first[1], rtol=0.01, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("edited", [False, True])
@pytest.mark.parametrize("model", model_names())
def test_an_old_program_kept_without_its_includes_finds_those_of_its_time(model, edited, tmp_path):
    study = old_study(tmp_path, model, edited)
    shutil.rmtree(study / "functions")
    fit, saved = rorqual.fit(study, method="mle"), rorqual.load_fit(FORMAT_1 / model / "fit")
    labels = list(saved.problem.headline)
    np.testing.assert_allclose(fit.summary().loc[labels], saved.summary().loc[labels], rtol=1e-3)
    assert any("unedited copies" in notice for notice in fit.notices) != edited


def test_an_old_program_refuses_a_later_family_of_prior(tmp_path):
    study = configure(
        old_study(tmp_path, "pella_tomlinson"), {"priors.r": "gamma(2, 50) T[0, 0.2]"}
    )
    with pytest.raises(rorqual.InputError, match=r"priors\.r"):
        rorqual.fit(study, method="mle")


@pytest.mark.slow
def test_an_unedited_copy_has_todays_methods_and_settings(tmp_path):
    study = old_study(tmp_path, "pella_tomlinson", edited=False)
    fit = rorqual.fit(configure(study, {"settings.index_error": "integrated"}), method="sir")
    assert fit.converged and any("unedited copies" in notice for notice in fit.notices)


def test_a_setting_that_an_old_program_cannot_honour_is_refused_by_name(tmp_path):
    study = configure(
        old_study(tmp_path, "pella_tomlinson"), {"settings.index_error": "integrated"}
    )
    with pytest.raises(rorqual.InputError, match=r"settings\.index_error.* cannot be honoured"):
        rorqual.fit(study, method="mle")


@pytest.mark.slow
def test_an_old_program_that_cannot_split_a_catch_says_so(tmp_path):
    fit = rorqual.fit(with_old_program(two_fleets(tmp_path), "adapt_vpa"))
    warning = rorqual.project(fit, 500, draws=20).decisions["warning"][0]
    assert "split among fleets was not applied" in warning and "block 'pelagic'" in warning
    with pytest.raises(rorqual.InputError, match="shares cannot be honoured"):
        rorqual.project(fit, 500, shares={"coastal": 1, "pelagic": 1})


@pytest.mark.slow
@pytest.mark.parametrize("model", ["adapt_vpa", "scaa"])
def test_old_and_new_likelihoods_are_compared_on_one_scale(model):
    saved = rorqual.load_fit(FORMAT_1 / model / "fit")
    today = rorqual.fit(FORMAT_1 / model / "study", method="mle")
    np.testing.assert_allclose(_pointwise(saved), _pointwise(today), atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name"), [("adapt_vpa", "fleet_share"), ("scaa", "search_for_msy")]
)
def test_an_old_program_keeps_its_own_data_and_finds_its_includes(model, name, tmp_path):
    study = old_study(tmp_path, model)
    shutil.rmtree(study / "functions")
    replace_in(study / f"{model}.stan", "\ndata {", f"\ndata {{\n  real {name};")
    replace_in(study / f"{model}.stan", "real mine = 1;", f"real mine = {name};")
    fit = rorqual.fit(configure(study, {f"stan_data.{name}": 7}), method="mle")
    assert fit.statistics("mine")["estimate"] == 7
    assert len(rorqual.project(fit, 100, draws=20).decisions) == 1


def test_an_old_vpa_with_other_dynamics_is_not_simulated_without_them(tmp_path):
    study = old_study(tmp_path, "adapt_vpa")
    replace_in(
        study / "functions/cohorts.stan",
        "= col(catch_at_age, age)",
        "= 1.3 * col(catch_at_age, age)",
    )
    fit = rorqual.fit(study)
    with pytest.raises(rorqual.InputError, match="cannot follow the dynamics"):
        simulate(fit, fit.mode, 1)
