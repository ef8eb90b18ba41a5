"""What users stored with release 33dba2c: saved fits and checks, and edited Stan files."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from rorqual.checks.storage import saved_outcomes
from rorqual.inference.storage import fit_id
from rorqual.models import model_names
from rorqual.support.paths import STAN_MODELS

STORED = Path(__file__).parents[1] / "fixtures" / "release-2"
STATISTICS = ["estimate", "sd"]


def advice(fit):
    decisions = rorqual.project(fit, 100, draws=50).decisions[["depletion", "abundance"]]
    return [*decisions.iloc[0], rorqual.limits(fit).replacement_yield["estimate"]]


def without_includes(model, folder, main):
    shutil.copytree(STORED / model / "study", folder, ignore=lambda *_: ["functions", model])
    (folder / f"{model}.stan").write_text(main)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_saved_fits_and_checks_open_and_give_todays_advice(model, template_fit):
    folder = STORED / model / "fit"
    saved = rorqual.load_fit(folder)
    assert fit_id(saved) == json.loads((folder / "run.json").read_text())["id"]
    stored = saved_outcomes(folder, saved)
    assert set(stored) == {"residuals", "retrospective"}
    again = rorqual.check(saved, "retrospective", peels=[2]).verdicts["value"]
    before = [verdict.value for verdict in stored["retrospective"].verdicts]
    np.testing.assert_allclose(again, before, atol=1e-3)
    np.testing.assert_allclose(advice(saved), advice(template_fit(model)), rtol=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_an_edited_copy_gives_what_it_gave(model):
    fit = rorqual.fit(STORED / model / "study", method="mle")
    before = pd.read_csv(STORED / model / "edited_summary.csv", index_col=0)[STATISTICS]
    np.testing.assert_allclose(fit.summary().loc[before.index, STATISTICS], before, rtol=1e-3)
    assert np.isfinite(advice(fit)).all()


@pytest.mark.slow
@pytest.mark.parametrize("edited", [True, False])
@pytest.mark.parametrize("model", model_names())
def test_a_main_file_kept_alone_finds_the_includes_of_its_time(model, edited, tmp_path):
    main = (STORED / model / "main_alone.stan").read_text()
    main = main if edited else main.replace("real mine = 1;", "")
    fit = rorqual.fit(without_includes(model, tmp_path / "study", main), method="mle")
    saved = rorqual.load_fit(STORED / model / "fit")
    labels = list(saved.problem.headline)
    np.testing.assert_allclose(
        fit.summary().loc[labels, STATISTICS], saved.summary().loc[labels, STATISTICS], rtol=1e-3
    )
    assert ("mine" in fit.summary().index) == edited
    assert all(("releases" in file) == edited for file in fit.source.files[1:])


@pytest.mark.parametrize("model", model_names())
def test_the_frozen_includes_are_those_that_the_release_wrote(model):
    study = STORED / model / "study"
    changed = [
        file.name
        for file in study.glob("*/*.stan")
        if file.read_text() != (STAN_MODELS / "releases/2" / file.relative_to(study)).read_text()
    ]
    assert len(changed) == 1  # the one that was edited
