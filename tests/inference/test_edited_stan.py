from dataclasses import replace

import numpy as np
import pytest

import rorqual
from editing import configure, replace_in
from recipes import apply_recipe
from rorqual.api.scaffold import new_study
from rorqual.engines import choose_engine
from rorqual.inference.run import run
from rorqual.models import model_names
from rorqual.study.stan_source import load_source

ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]


def with_student_t(folder, model):
    new_study(folder, model, None, with_stan=True)
    return apply_recipe(folder, model, "Student-t survey errors")


def with_calves(folder):
    """Under [stan_data], as the last release's manual had them."""
    file = with_student_t(folder, "pella_tomlinson") / "pella_tomlinson.stan"
    for block, line in (
        ("data", "array[3] int calf_year, calf_count;"),
        ("parameters", "real<lower=0, upper=1> calves_seen;"),
        ("model", "target += poisson_lpmf(calf_count | calves_seen * fmax(N[calf_year], 1));"),
        ("generated quantities", "vector[n_years] harvest_rate = removals ./ N;"),
    ):
        replace_in(file, f"\n{block} {{", f"\n{block} {{\n  {line}")
    return configure(
        folder, {"stan_data.calf_year": [45, 50, 55], "stan_data.calf_count": [41, 55, 62]}
    )


@pytest.fixture
def editable(tmp_path):
    new_study(tmp_path, "pella_tomlinson", None, with_stan=True)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_the_documented_edits_run(template_fit, model, tmp_path):
    fit = rorqual.fit(with_student_t(tmp_path, model), method="mle")
    nu, original = fit.summary().loc["nu"], template_fit(model).summary()
    assert fit.converged and 2 < nu["estimate"] < 60 and nu["sd"] > 0
    assert "nu" in fit.to_arviz().posterior
    label = fit.problem.headline[0]
    shift = abs(fit.statistics(label)["estimate"] - original.loc[label, "estimate"])
    assert 1e-6 < shift / original.loc[label, "sd"] < 1


@pytest.mark.slow
def test_new_variables_are_sampled_labelled_and_saved(tmp_path):
    study = configure(
        with_calves(tmp_path),
        {"sampler": {"draws": 30, "warmup": 30, "chains": 2}},
    )
    # Without the follow-ups, in which sir would be tried for chains so short.
    sampled = run(rorqual.load_study(study).scenario(), follow_ups=False)
    rorqual.Fit(**vars(sampled)).save(tmp_path / "out", report=False)
    fit = rorqual.load_fit(tmp_path / "out")
    assert fit.to_arviz().posterior["harvest_rate"].dims == ("chain", "draw", "year")
    catch = fit.scenario.tables["catches"].frame.set_index("year").loc[1970, "catch"]
    np.testing.assert_allclose(fit.draws("harvest_rate[1970]"), catch / fit.draws("N[1970]"))
    assert fit.draws("nu").std() > 0


@pytest.mark.slow
def test_an_edited_include_changes_the_fit_by_every_method(editable, template_fit):
    replace_in(
        editable / "pella_tomlinson.stan", "// The Pella", "// Only a comment.\n// The Pella"
    )
    assert (
        rorqual.fit(configure(editable, {"sampler.sir_points": 64}), method="sir").method == "sir"
    )
    replace_in(editable / "functions/production.stan", "rate = r * (", "rate = 0.5 * r * (")
    doubled = rorqual.fit(editable, method="mle").statistics("r")["estimate"]
    assert doubled == pytest.approx(
        2 * template_fit("pella_tomlinson").statistics("r")["estimate"], rel=1e-5
    )
    weighed = rorqual.fit(configure(editable, {"sampler.sir_points": None}), method="sir")
    assert weighed.converged and weighed.engine == "embedded"
    assert weighed.statistics("r")["estimate"] == pytest.approx(
        2 * template_fit("pella_tomlinson", "sir").statistics("r")["estimate"], rel=0.03
    )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("functions/production.stan", "return rate;", "return rates;"),
        ("pella_tomlinson.stan", "real N_min = min(", "real N_min = min(("),
    ],
)
def test_a_mistake_shows_the_users_file_and_line(editable, engine, file, old, new):
    line = (editable / file).read_text().partition(old)[0].count("\n") + 1
    replace_in(editable / file, old, new)
    with pytest.raises(rorqual.InputError) as error:
        rorqual.fit(editable, engine=engine)
    assert str(error.value).startswith(f"{editable / file}, line {line}: ")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stan_data.nu_mean": None}, "no value for the data nu_mean"),
        (
            {"stan_data.nu_man": 3},
            "stan_data.nu_man is not in the Stan file; did you mean 'nu_mean'",
        ),
        ({"stan_data.nu_mean": "3 or so"}, "should be a number"),
        ({"stan_data.nu_mean": -3}, "nu_mean"),
        ({"stan_data.n_years": 3}, "is filled in from the tables"),
        ({"start.mu": 3}, "start.mu is not a parameter"),
        ({"start.nu": 1}, "start.nu is outside its bounds"),
    ],
)
def test_bad_extra_data_and_starts(tmp_path, keys, message):
    with pytest.raises(rorqual.InputError, match=message):
        rorqual.fit(configure(with_student_t(tmp_path, "pella_tomlinson"), keys), method="mle")


@pytest.fixture
def beyond_stanli(tmp_path):
    """One edited program for all the tests on CmdStan, since each costs a minute to compile."""
    study = with_calves(tmp_path / "stock")
    file = study / "pella_tomlinson.stan"
    replace_in(file, "\nparameters {", "\nparameters {\n  real log_spare;")
    added = "real spare = exp(log_spare);\n  jacobian += log_spare;"
    replace_in(file, "\ntransformed parameters {", f"\ntransformed parameters {{\n  {added}")
    replace_in(file, "\nmodel {", "\nmodel {\n  spare ~ gamma(4, 1);")
    added = "tuple(real, real) pair = (K, 2 * r);"
    replace_in(file, "\ngenerated quantities {", f"\ngenerated quantities {{\n  {added}")
    return configure(study, {"sampler": {"draws": 400, "chains": 2}})


def test_the_embedded_engine_points_to_cmdstan(beyond_stanli, rorqual_cli):
    for command in ("validate", "fit"):
        status, _, error = rorqual_cli(command, beyond_stanli)
        assert status == 2 and "cannot run this program in full" in error and "cmdstan" in error


@pytest.mark.cmdstan
def test_a_tuple_and_a_jacobian_run_on_cmdstan(beyond_stanli, tmp_path):
    best = rorqual.fit(beyond_stanli, method="mle", engine="cmdstan")
    table = best.summary()
    # The gamma's mode is 3. Its mean, 4, needs the Jacobian.
    assert best.converged and table.loc["spare", "estimate"] == pytest.approx(3, abs=1e-4)
    np.testing.assert_allclose(table.loc["pair:2"][:2], 2 * table.loc["r"][:2], rtol=1e-5)
    rorqual.fit(beyond_stanli, method="nuts", engine="cmdstan").save(tmp_path / "out")
    fit = rorqual.load_fit(tmp_path / "out")
    assert fit.draws("spare").mean() == pytest.approx(4, abs=0.3) and fit.draws("nu").std() > 0
    np.testing.assert_array_equal(fit.draws("pair:1"), fit.draws("K"))
    assert fit.to_arviz().posterior["harvest_rate"].dims == ("chain", "draw", "year")
    assert len(rorqual.project(fit, 10, draws=20).decisions) == 1


@pytest.mark.cmdstan
@pytest.mark.parametrize("model", model_names())
def test_cmdstan_accepts_the_documented_edits(model, tmp_path):
    source = load_source(with_student_t(tmp_path, model) / f"{model}.stan")
    choose_engine("cmdstan").check_syntax(source)
    with pytest.raises(rorqual.InputError, match="line"):
        choose_engine("cmdstan").check_syntax(replace(source, text=source.text + "}"))
