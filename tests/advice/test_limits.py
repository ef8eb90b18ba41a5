"""The catch limit algorithm and PBR."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import advice_studies as studies
import rorqual
from editing import configure
from rorqual.advice import cla
from rorqual.api.scaffold import template_of
from simulators.cla_reference import limit_on_grid

B = ([500] * 20 + [100] * 20, [(28, 18_000, 0.25), (34, 21_000, 0.2), (40, 20_000, 0.15)])
# Catches, surveys and their correlation, with the limits that the Norwegian Computing Center's
# program (Huseby and Aldrin 2006) gives at the quantiles 0.4020, 0.4102 and 0.5.
CASES = {
    "A": ([100] * 30, [(30, 10_000, 0.2)], 0, (54.80, 57.20, 87.92)),
    "B": (*B, 0, (133.76, 139.44, 209.70)),
    "C": (*B, 0.5, (111.23, 116.45, 181.79)),
    "D": ([1000] * 20 + [0] * 20, [(35, 3000, 0.2), (40, 3500, 0.2)], 0, (0, 0, 0)),
    "E": ([1] + [0] * 9, [(10, 10_000, 0.2)], 0, (75.54, 77.80, 105.90)),
}


def study(catches, surveys, correlation=0, **keys):
    """Year 1 is 1951."""
    abundance = pd.DataFrame(surveys, columns=["year", "estimate", "cv"]).eval("year = year + 1950")
    tables = {
        "catches": pd.DataFrame({"year": 1951 + np.arange(len(catches)), "catch": catches}),
        "abundance": abundance,
    }
    if correlation:
        shared = correlation + (1 - correlation) * np.eye(len(surveys))
        matrix = np.outer(abundance["cv"], abundance["cv"]) * shared
        tables["abundance_covariance"] = pd.DataFrame(
            matrix, abundance["year"], abundance["year"].tolist()
        ).reset_index()
        tables["abundance"] = abundance.drop(columns="cv")
    return rorqual.new_study("pella_tomlinson", tables, **keys)


def first_limit(source, rule="cla", **options):
    return rorqual.limits(source, rule=rule, **options).limits["limit"][0]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_reference_cases(case):
    *inputs, expected = CASES[case]
    ours = [first_limit(study(*inputs), quantile=level) for level in (0.4020, 0.4102, 0.5)]
    assert ours == pytest.approx(expected, rel=0.005, abs=0.05)


def arrays(catches, surveys):
    years, estimates, sd = np.array(surveys).T
    return np.array(catches, dtype=float), years.astype(int) - 1, estimates, np.diag(sd**2)


OTHERS = {
    "tiny catches": ([1e-4] * 60, [(55, 500_000, 0.3)]),
    "near the protection level": ([215] * 30, [(20, 7000, 0.1), (30, 6000, 0.1)]),
    "recovered long ago": ([2000] * 10 + [0] * 290, [(295, 15_000, 0.2)]),
    "many precise surveys": ([300] * 50, [(y, 30_000 - 100 * y, 0.03) for y in range(20, 50, 2)]),
    "a vague survey": ([50] * 20, [(15, 30_000, 0.5)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", [*"ABE", *OTHERS])
def test_halving_the_step_moves_no_limit(case):
    inputs = arrays(*(CASES | OTHERS)[case][:2])
    coarse, fine = (cla.posterior(*inputs, cla.Tuning(), n).quantile(0.402) for n in (1, 2))
    assert 0 < coarse == pytest.approx(fine, rel=1e-3)
    assert case != "near the protection level" or coarse < 10


def test_another_stock_matches_a_plain_grid():
    inputs = arrays(
        [0, 0] + [900] * 10 + [40] * 15, [(1, 30_000, 0.4), (18, 14_000, 0.3), (25, 19_000, 0.2)]
    )
    ours = cla.posterior(*inputs, cla.Tuning()).quantile(0.402)
    assert ours == pytest.approx(limit_on_grid(*inputs, 0.402, 120), rel=0.01)


def test_the_limits_scale_with_the_stock_and_the_slope():
    catches, surveys = B
    larger = study([1000 * c for c in catches], [(y, 1000 * n, cv) for y, n, cv in surveys])
    usual = rorqual.limits(study(*B)).limits["limit"]
    assert rorqual.limits(larger).limits["limit"].tolist() == pytest.approx(1000 * usual, rel=1e-6)
    assert first_limit(study(*B), slope=4.5) == pytest.approx(1.5 * usual[0])
    assert first_limit(study(*B), protection_level=0.7) < usual[0]


def test_pbr_is_wades_formula_and_a_wider_cv_never_raises_it():
    expected = 20_000 / np.exp(0.842 * np.sqrt(np.log(1 + 0.15**2))) * 0.06 / 2 * 0.1
    assert first_limit(study(*B), "pbr", max_growth=0.06, recovery_factor=0.1) == pytest.approx(
        expected
    )
    catches = pd.DataFrame({"year": [2000], "catch": 5})

    def pbr(cv):
        pair = pd.DataFrame(
            {"year": 2000, "series": ["a", "b"], "estimate": [900, 1500], "cv": [cv, 0.3]}
        )
        return first_limit(
            rorqual.new_study("pella_tomlinson", {"catches": catches, "abundance": pair}), "pbr"
        )

    assert (np.diff([pbr(cv) for cv in (0.05, 0.2, 0.5, 1.0, 1.5)]) <= 0).all()


def test_an_old_survey_phases_the_limit_out_and_warns_for_pbr():
    old = study([100] * 38, [(30, 10_000, 0.2)])
    result = rorqual.limits(old, valid_years=6)
    limits = result.limits.query("rule == 'cla'").set_index("year")["limit"]
    whole = first_limit(old, phase_out_after=20)
    assert limits.index.tolist() == list(range(1989, 1995))
    assert (limits / whole).tolist() == pytest.approx([0.8, 0.6, 0.4, 0.2, 0, 0], abs=1e-12)
    assert "9 years old" in result.notes[0]
    assert not rorqual.limits(study([100] * 37, [(30, 10_000, 0.2)])).notes[0].startswith("Warning")


def test_the_studys_settings_are_honoured():
    catches, surveys = B
    lost = study(catches, surveys, settings={"struck_and_lost": {"all": {"factor": 1.5}}})
    assert first_limit(lost) == pytest.approx(
        first_limit(study([1.5 * c for c in catches], surveys))
    )
    peeled = study(catches, surveys, settings={"last_data_year": 1985})
    assert first_limit(peeled) == pytest.approx(first_limit(study(catches[:35], surveys[:2])))
    later = rorqual.limits(study(*B), rule="cla", year=1994)
    assert later.limits["limit"][0] == pytest.approx(
        first_limit(study([*catches, 0, 0, 0], surveys))
    )
    assert any("taken as zero in 1991 to 1993" in note for note in later.notes)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (
            lambda: study(*B).with_changes(tables={"abundance": None}),
            {},
            "no estimate of absolute abundance",
        ),
        (lambda: study(*B), {"year": 1990}, "the estimate of 1990 is not before the limit's year"),
        (lambda: study(*B, 1.2), {}, "not positive definite"),
        (lambda: study(*B), {"rule": "rmp"}, "choose from cla, pbr"),
        (lambda: study(*B), {"rule": "pbr", "quantile": 0.5}, "option of the rule cla"),
        (lambda: study(*B), {"quantile": 40.2}, "at most 0.99"),
        (lambda: study(*B), {"recovery_factor": "half"}, "should be above 0"),
        (lambda: "minke-scaa-2016", {}, "count only mature females"),
        (lambda: "minke-vpa-2005", {}, "no year in which one survey covered all its areas"),
        (lambda: 5, {}, "should be a name, a path or a study"),
    ],
)
def test_bad_input_gets_a_clear_message(source, options, message):
    with pytest.raises(rorqual.InputError, match=message):
        rorqual.limits(source(), **options)


def as_one_stock(catches, estimates):
    tables = {
        "catches": catches.groupby("year", as_index=False)["catch"].sum(),
        "abundance": estimates,
    }
    return rorqual.limits(rorqual.new_study("pella_tomlinson", tables)).limits["limit"].tolist()


def test_a_vpas_areas_are_summed_where_all_were_surveyed(tmp_path):
    folder = studies.two_fleets(tmp_path)
    catches = pd.read_csv(folder / "catch_at_age.csv")
    catches.assign(area=catches["fleet"]).to_csv(folder / "catch_at_age.csv", index=False)
    surveys = {"year": [2010, 2010, 2014], "area": ["coastal", "pelagic", "pelagic"]}
    pd.DataFrame(surveys | {"estimate": [3e4, 4e4, 9e4], "cv": 0.2}).to_csv(
        folder / "surveys.csv", index=False
    )
    whole = pd.DataFrame({"year": [2010], "estimate": 7e4, "cv": 0.2 * 5 / 7})
    assert rorqual.limits(folder).limits["limit"].tolist() == pytest.approx(
        as_one_stock(catches, whole)
    )
    shared = {"a": {"areas": ["coastal", "pelagic"]}, "b": {"areas": ["pelagic"]}}
    with pytest.raises(rorqual.InputError, match="shares area 'pelagic'"):
        rorqual.limits(configure(folder, {"settings.stocks": shared}))


def test_each_stock_has_its_own_limit_or_its_own_refusal(tmp_path):
    folder = shutil.copytree(template_of("scaa"), tmp_path / "two")
    configure(folder, {"settings.stock_of": {"coast": "inner", "offshore": "outer"}})
    rows = pd.DataFrame({"year": 2018, "estimate": [9000, 2000, 1500], "cv": 0.2})
    counted = ["ages_1_plus", "mature_females", "mature_females"]
    rows.assign(stock=["inner", "inner", "outer"], counted=counted).to_csv(
        folder / "abundance.csv", index=False
    )
    result, frame = (
        rorqual.limits(folder),
        rorqual.load_study(folder).scenario().tables["catches"].frame,
    )
    year = int(result.limits["year"][0])
    coast = pd.concat(
        [frame.query("region == 'coast'"), pd.DataFrame({"year": [year - 1], "catch": 0})]
    )
    assert set(result.limits["stock"]) == {"inner"}
    assert result.limits["limit"].tolist() == pytest.approx(as_one_stock(coast, rows[:1]))
    assert "stock 'outer' count only mature females" in result.notes[0]


@pytest.mark.slow
def test_a_saved_fit_adds_its_replacement_yield_and_a_projection(
    template_fit, tmp_path, rorqual_cli
):
    fit = template_fit("pella_tomlinson", "sir")
    fit.save(tmp_path / "fit", report=False)
    status, printed, _ = rorqual_cli(
        "limits", tmp_path / "fit", "--quantile", 0.5, "--out", tmp_path
    )
    assert status == 0 and "not the IWC's certified program" in " ".join(printed.split())
    limits = pd.read_csv(tmp_path / "limits.csv").query("year == 2021").set_index("rule")["limit"]
    assert limits["cla"] == pytest.approx(first_limit(template_of("pella_tomlinson"), quantile=0.5))
    growth = np.quantile(fit.draws("N[2022]") - fit.draws("N[2021]"), [0.5, 0.025, 0.975])
    found = pd.read_csv(tmp_path / "limits_replacement_yield.csv").iloc[0]
    assert found[["estimate", "lower", "upper"]].tolist() == pytest.approx(growth, rel=0.01)
    end = pd.read_csv(tmp_path / "limits_decisions.csv").query("year == 2041").set_index("option")
    alone = rorqual.project(fit, limits["pbr"]).decisions["depletion"][0]
    assert end.loc["PBR", "depletion"] == pytest.approx(alone)
    page = (tmp_path / "limits.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4 and "your own tuning: quantile 0.5000" in page


@pytest.mark.slow
def test_the_replacement_yield_of_an_age_model_keeps_it_level(template_fit):
    fit = template_fit("scaa")
    catch = rorqual.limits(fit, rule="pbr").replacement_yield["estimate"]
    before, after = rorqual.project(fit, catch).trajectories["abundance"][:2]
    unfished = rorqual.project(fit, 0).trajectories["abundance"][1]
    assert abs(after - before) < 0.05 * (unfished - before)


def two_stocks(model):
    """Beside the template's stock, another a third of its size: a study of both, and of each."""
    folder = template_of(model)
    one = rorqual.load_study(folder)
    place, tables = "area" if model == "adapt_vpa" else "region", {}
    for file in folder.glob("*.csv"):
        rows = pd.read_csv(file)
        whose = place if place in rows else "stock"
        names = rows.get(place, "large")
        scaled = [c for c in rows if c in ("catch", "estimate", "female", "male")]
        small = rows.assign(**{c: rows[c] / 3 for c in scaled})
        small[whose] = names + "2" if place in rows else "small"
        tables[file.stem] = pd.concat([rows.assign(**{whose: names}), small])
    if model == "adapt_vpa":
        homes = {"large": {"areas": ["east", "west"]}, "small": {"areas": ["east2", "west2"]}}
        return one, one.with_changes(tables, settings={"stocks": homes})
    homes = {"coast": "large", "offshore": "large", "coast2": "small", "offshore2": "small"}
    return one, one.with_changes(tables, settings={"stock_of": homes})


@pytest.mark.slow
@pytest.mark.parametrize("model", ["adapt_vpa", "scaa"])
def test_each_stock_of_an_age_model_has_its_replacement_yield_and_projection(model, monkeypatch):
    monkeypatch.setattr("rorqual.api.limits._DRAWS", 200)
    alone, both = (rorqual.fit(study) for study in two_stocks(model))
    wanted = rorqual.limits(alone).replacement_yields["estimate"].item()
    found = rorqual.limits(both).replacement_yields.set_index("stock")["estimate"]
    assert found.to_dict() == pytest.approx({"large": wanted, "small": wanted / 3}, rel=0.1)
    last = both.problem.last_data_year + 3
    each = rorqual.project(both, [200], last_year=last, draws=100).stock_trajectories
    sizes = each[each["year"] == last].set_index("stock")["abundance"]
    assert sizes["large"] == pytest.approx(3 * sizes["small"], rel=0.05)


def test_pbr_rests_on_the_lowest_n_min_of_the_last_year():
    pair = {"year": 2000, "series": ["sure", "vague"], "estimate": [900, 1000], "cv": [0.1, 0.6]}
    tables = {
        "catches": pd.DataFrame({"year": [2000], "catch": 5}),
        "abundance": pd.DataFrame(pair),
    }
    lowest = stats.lognorm(np.sqrt(np.log(1.36)), scale=1000).ppf(0.2)
    found = first_limit(rorqual.new_study("pella_tomlinson", tables), "pbr")
    assert found == pytest.approx(lowest * 0.02 * 0.5, rel=1e-3)
