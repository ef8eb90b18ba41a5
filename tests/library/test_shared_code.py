"""What the general programs take from the contract: labels, surveys and records."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rorqual
from editing import replace_in
from rorqual.api.scaffold import new_study, template_of
from rorqual.inference.run import run
from rorqual.models import find_model, model_names

CATCHES = pd.DataFrame({"year": range(1980, 2020), "catch": 120.0})
SURVEYS = pd.DataFrame(
    {"year": [2004, 2011, 2018], "estimate": [9000, 11000, 8000], "cv": [0.3, 0.7, 0.5]}
)


@pytest.mark.parametrize("settings", [{}, {"last_survey_year": 2011}])
def test_the_same_tables_give_the_same_limits_in_every_model(settings):
    by_sex = pd.concat([CATCHES.assign(sex=sex, catch=60.0) for sex in ("female", "male")])
    by_age = pd.concat([CATCHES.assign(age=age, catch=20.0) for age in range(1, 7)])
    life = rorqual.load_study(template_of("scaa")).scenario().settings
    life = life.model_dump(exclude_unset=True, exclude={"selectivity", "stock_of"})
    tables, priors = {"catches": CATCHES, "abundance": SURVEYS}, {"r": "uniform(0, 0.1)"}
    studies = [
        rorqual.new_study("pella_tomlinson", tables, settings=settings, priors=priors),
        rorqual.new_study(
            "plain_production",
            tables,
            settings=settings | {"target_year": 2011},
            priors=priors | {"target": "loguniform(1000, 50000)"},
        ),
        rorqual.new_study(
            "scaa",
            {"catches": by_sex, "abundance": SURVEYS.assign(counted="ages_1_plus")},
            settings=life | {"selectivity": [{"a50": 3.0, "width": 1.0}]} | settings,
        ),
        rorqual.new_study(
            "adapt_vpa", {"catch_at_age": by_age, "surveys": SURVEYS}, settings=settings
        ),
    ]
    first, *others = (rorqual.limits(study).limits for study in studies)
    last = SURVEYS[SURVEYS["year"] <= settings.get("last_survey_year", 2018)].iloc[-1]
    n_min = last["estimate"] / np.exp(0.842 * np.sqrt(np.log(1 + last["cv"] ** 2)))
    assert first.query("rule == 'pbr'")["limit"].iloc[0] == pytest.approx(0.01 * n_min)
    assert (first.query("rule == 'cla'")["limit"] > 0).any()
    for limits in others:
        pd.testing.assert_frame_equal(limits, first, rtol=1e-9)


def test_a_plain_programs_limit_says_that_a_catch_series_ends_early():
    catches = pd.concat([CATCHES.assign(series="hunt"), CATCHES[:30].assign(series="nets")])
    study = rorqual.load_study(template_of("plain_production")).scenario()
    study = study.with_table("catches", catches.assign(row=2))
    (record,) = find_model("stan").records(study)
    assert record.catch_notes == [
        "The catches of 'nets' end in 2009; later ones are taken as zero."
    ]


@pytest.mark.parametrize("model", model_names())
def test_an_edited_general_program_is_labelled_by_its_comments(model, tmp_path):
    new_study(tmp_path / model, model, None, with_stan=True)
    block = "generated quantities {"
    mine = """
      vector[n_years] effort = rep_vector(2, n_years); // Days at sea @unit days @scale log
      real spare = 1; // @hidden
      vector[2] bulky = [1, 2]'; // @file
    """
    replace_in(tmp_path / model / f"{model}.stan", block, block + mine)
    fit = rorqual.fit(tmp_path / model, method="mle")
    effort = fit.to_arviz().posterior["effort"]
    assert effort.attrs == {"long_name": "Days at sea", "unit": "days"}
    assert effort.dims[-1].endswith("year")
    assert fit.statistics("effort[2005]")["estimate"] == 2
    assert "bulky" in fit.posterior and "spare" not in fit.posterior
    assert not fit.summary().index.str.match("bulky|spare").any()


def test_a_copy_without_tags_keeps_the_labels_of_the_bundled_program(template_fit):
    fit = template_fit("scaa")
    bare = replace(fit.source, text=fit.source.code.replace("\nmodel {", "\nmodel { target += 0;"))
    copy = run(replace(fit.scenario, edited={"scaa.stan": bare}), "mle")
    labels = ["K", "depletion[2021]", "unseen_share[coast]"]
    assert "@" not in bare.text and copy.labels.title("K") == "Unexploited mature females"
    assert list(copy.table.index) == list(fit.table.index)
    np.testing.assert_allclose(copy.table.loc[labels], fit.table.loc[labels], rtol=1e-4)


def test_an_output_that_is_given_another_size_takes_its_labels(template_fit):
    fit = template_fit("pella_tomlinson")
    code = fit.source.code.replace(
        "real MSYR = MSY / (MSYL * capacity[future_start]);",
        "vector[n_years] MSYR = MSY ./ (MSYL * capacity);",
    )
    copy = run(
        replace(fit.scenario, edited={"pella_tomlinson.stan": replace(fit.source, text=code)}),
        "mle",
    )
    assert copy.statistics("MSYR[2005]") == pytest.approx(fit.statistics("MSYR"), rel=1e-3)


@pytest.mark.parametrize("model", ["pella_tomlinson", "scaa"])
def test_new_surveys_go_to_their_own_rows(model, template_fit):
    fit = template_fit(model)
    drawn = {}
    for data in fit.problem.observations:
        if data.kind == "lognormal":
            drawn[f"{data.name}_rep"] = 1.0 * data.rows["year"].to_numpy()
    truth = {name: values[0, 0] for name, values in fit.posterior.items()} | drawn
    new = find_model(model).redraw(fit.scenario, fit.problem, truth, np.random.default_rng(1))[0]
    for name, column in {"abundance": "estimate", "indices": "value"}.items():
        if name in new.tables:
            old, frame = fit.scenario.tables[name].frame, new.tables[name].frame
            pd.testing.assert_frame_equal(frame, old.assign(**{column: 1.0 * old["year"]}))
