import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from table_studies import PT, SCAA, VPA, numbers, python_remedy, same_numbers, template

import rorqual
from rorqual import plots
from rorqual.api.scaffold import new_study, template_of
from rorqual.inference.encoding import scenario_digest
from rorqual.study.published import read_published

TABLES = {name: template(PT, name) for name in ("catches", "abundance", "indices")}
OWN = tomllib.loads((template_of(PT) / "study.toml").read_text(encoding="utf-8"))
KEYS = {"priors": OWN["priors"], "settings": OWN["settings"] | {"last_year": np.int64(2040)}}
CATCHES = TABLES["catches"]
AREAS = pd.concat(
    [
        CATCHES.assign(area="IV", catch=lambda t: t["catch"] // 3),
        CATCHES.assign(area="V", catch=lambda t: t["catch"] - t["catch"] // 3),
    ]
)
COHORTS, AGES = template(VPA, "catch_at_age"), template(SCAA, "catch_at_age")
GAP = pd.concat([TABLES["indices"], pd.DataFrame({"year": [1985], "series": "Shore counts"})])
FRAMES = {
    "year index": (PT, "catches", CATCHES.set_index("year")),
    "unnamed year index": (PT, "catches", CATCHES.set_index("year").rename_axis(None)),
    "series": (PT, "catches", pd.Series(CATCHES["catch"].to_numpy(), CATCHES["year"].to_numpy())),
    "periods": (
        PT,
        "catches",
        CATCHES[["catch"]].set_axis(pd.period_range("1960", "2020", freq="Y")),
    ),
    "dates": (PT, "catches", CATCHES.assign(year=pd.to_datetime(CATCHES["year"], format="%Y"))),
    "shuffled, with its old index": (
        PT,
        "catches",
        CATCHES.sample(frac=1, random_state=1).reset_index(),
    ),
    "pivot": (PT, "catches", AREAS.pivot(index="year", columns="area")),
    "pivot with margins": (
        PT,
        "catches",
        AREAS.pivot_table("catch", "year", "area", "sum", margins=True),
    ),
    "grouped": (PT, "catches", AREAS.groupby(["area", "year"])["catch"].sum()),
    "nan": (PT, "indices", GAP),
    "nullable": (PT, "indices", GAP.convert_dtypes()),
    "categorical": (PT, "indices", GAP.astype("category")),
    "float32": (PT, "abundance", TABLES["abundance"].astype("float32")),
    "text": (PT, "abundance", TABLES["abundance"].astype(str)),
    "areas over ages": (VPA, "catch_at_age", COHORTS.pivot(index="year", columns=["area", "age"])),
    "years across": (VPA, "catch_at_age", COHORTS.pivot(index=["area", "age"], columns="year")),
    "ages over sexes": (SCAA, "catch_at_age", AGES.pivot(index=["year", "region"], columns="sex")),
    "sexes over regions": (
        SCAA,
        "catches",
        template(SCAA, "catches").pivot(index="year", columns="region"),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FRAMES)
def test_frames_give_the_files_numbers_and_save_to_them(name, tmp_path):
    model, table, frame = FRAMES[name]
    study = rorqual.load_study(template_of(model)).with_changes(tables={table: frame})
    study.save(tmp_path)
    assert same_numbers(numbers(study), numbers(template_of(model)))
    assert scenario_digest(rorqual.load_study(tmp_path).scenario()) == scenario_digest(
        study.scenario()
    )


@pytest.mark.slow
def test_a_new_study_fits_saves_checks_and_reloads(template_fit, tmp_path, monkeypatch):
    monkeypatch.chdir(template_of(PT))
    tables = {name: table.copy() for name, table in TABLES.items()} | {"indices": "indices.csv"}
    study = rorqual.new_study(PT, tables=tables, method="mle", **KEYS)
    tables["catches"]["catch"] = 0
    monkeypatch.chdir(tmp_path)
    fit = rorqual.fit(study)
    assert fit.summary().equals(template_fit(PT).summary())
    fit.save("fit", report=False)
    again = rorqual.load_fit("fit")
    assert again.scenario.tables["catches"].columns == (("year", "year"), ("catch", "catch"))
    assert len(rorqual.check(again, "retrospective", peels=1).verdicts)


@pytest.mark.slow
def test_the_remedy_for_a_frame_is_python():
    tables = TABLES | {"catches": CATCHES.rename(columns={"catch": "Landed"})}
    with pytest.raises(rorqual.InputError, match="DataFrame 'catches'") as error:
        rorqual.new_study(PT, tables, **KEYS)
    study = rorqual.new_study(PT, tables, **KEYS, **python_remedy(str(error.value)))
    assert same_numbers(numbers(study), numbers(template_of(PT)))


def test_labels_stay_text_and_decimals_stay_decimals(tmp_path):
    index = pd.DataFrame({"series": ["=1+1", "#2"], "year": 2000, "value": 1.234, "cv": "0,2"})
    rorqual.new_study(PT, TABLES | {"indices": index}, **KEYS).save(tmp_path)
    frame = rorqual.load_study(tmp_path).scenario().tables["indices"].frame
    assert frame["series"].tolist() == ["#2", "=1+1"] and frame["value"].tolist() == [1.234] * 2
    assert "\n'=1+1," in (tmp_path / "indices.csv").read_text()


@pytest.mark.slow
def test_a_changed_copy_of_a_bundled_study(tmp_path):
    study = rorqual.load_study("humpback-2006")
    before = scenario_digest(study.scenario())
    changed = study.with_changes(settings={"shape": 1.0}, priors={"r": "uniform(0, 0.08)"})
    assert scenario_digest(study.scenario()) == before
    assert changed.scenario().settings == study.scenario().settings.model_copy(update={"shape": 1})
    changed.save(tmp_path)
    saved = rorqual.load_study(tmp_path)
    for name in study.scenarios:
        assert scenario_digest(saved.scenario(name)) == scenario_digest(changed.scenario(name))
    assert read_published(saved).equals(read_published(study))


def test_none_removes_a_table_or_key():
    study = rorqual.load_study(template_of(PT))
    base = study.with_changes({"indices": None}, settings={"last_year": None}).scenario()
    assert "indices" not in base.tables and base.settings.last_year is None


def test_save_takes_along_an_edited_program_and_a_prior(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    new_study(old, PT, None, with_stan=True)
    with (old / "functions" / "production.stan").open("a") as file:
        file.write("real twice(real x) { return 2 * x; }\n")
    pd.DataFrame({"r": np.linspace(0.01, 0.09, 200)}).to_csv(tmp_path / "r.csv", index=False)
    study = rorqual.load_study(old).with_changes(priors={"r": "draws(../r.csv)"})
    study.save(new)
    before = study.scenario()
    (tmp_path / "r.csv").unlink()
    old.rename(tmp_path / "gone")
    after = rorqual.load_study(new).scenario()
    assert after.priors["r"].weights == before.priors["r"].weights
    assert [s.text for s in after.edited.values()] == [s.text for s in before.edited.values()] != []


def test_save_overwrites_nothing(tmp_path):
    (tmp_path / "indices.csv").write_text("mine")
    with pytest.raises(rorqual.InputError, match="never overwritten"):
        rorqual.new_study(PT, TABLES, **KEYS).save(tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
def test_loo_covers_every_kind_of_observation(template_fit):
    from rorqual.inference.arviz_io import arviz, psis_loo

    fit = template_fit(PT, "nuts")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loo = arviz.loo(fit.to_arviz(joint=True), pointwise=True)
    apart = np.concatenate([psis_loo(values)[0] for values in fit.log_likelihood.values()])
    assert len(apart) == len(TABLES["abundance"]) + len(TABLES["indices"])
    pointwise = loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i
    np.testing.assert_allclose(pointwise, apart, atol=0.05)


def test_wrong_types_raise_input_error(template_fit, tmp_path):
    fit, study = template_fit(PT), rorqual.load_study(template_of(PT))
    calls = [
        *(rorqual.load_study, rorqual.fit, rorqual.load_fit, rorqual.reproduce, rorqual.new_study),
        *(study.save, study.scenario, study.describe, study.with_changes),
        *(fit.save, fit.draws, fit.statistics),
        *(plots.available, plots.overlay, plots.intervals, plots.published),
        lambda x: rorqual.fit(study, x),
        lambda x: rorqual.fit(study, method=x),
        lambda x: rorqual.fit(study, engine=x),
        lambda x: rorqual.fit(study, seed=x),
        lambda x: rorqual.reproduce(study, out=x),
        lambda x: rorqual.reproduce(study, progress=x),
        lambda x: rorqual.new_study(PT, x),
        lambda x: rorqual.new_study(PT, {"catches": [x]}),
        lambda x: study.with_changes(settings=x),
        lambda x: study.with_changes(data=x),
        lambda x: fit.save(tmp_path, report=x),
        lambda x: fit.to_arviz(joint=x),
        lambda x: plots.figure(fit, x),
        lambda x: plots.variable(x, "N"),
        lambda x: plots.variable(fit, "N", x),
        lambda x: plots.overlay([fit], x),
        lambda x: plots.intervals([fit], [x]),
    ]
    for call in calls:
        for wrong in (CATCHES, 1.5, [1.5], object()):
            with pytest.raises(rorqual.InputError):
                call(wrong)
