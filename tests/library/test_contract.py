"""Programs written to the contract from nothing, against answers got by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rorqual
from rorqual.inference.run import prepare

MEAN = """
functions {
#include functions/priors.stan
}
data {
  int n_weights;
  vector[n_weights] weights_kg;
  real<lower=0> spread;
  vector[prior_size()] level_prior;
}
parameters {
  real level;
}
model {
  target += prior_log_density(level, level_prior);
  weights_kg ~ normal(level, spread);
}
generated quantities {
  vector[n_weights] weights_log_lik;
  for (i in 1:n_weights) weights_log_lik[i] = normal_lpdf(weights_kg[i] | level, spread);
  vector[n_weights] weights_expected = rep_vector(level, n_weights);
  real weights_sigma = spread;
}
"""
WEIGHTS = pd.DataFrame({"kg": [9.1, 11.4, 10.2, 12.3, 8.8, 10.9]})
EVERYTHING = """
functions {
#include functions/priors.stan
}
data {
  int n_years, n_areas, n_ages, change_year;
  array[n_areas] vector[n_years] catches;
  vector[n_years] ice;
  int n_seen;
  array[n_seen] int seen_year, seen_area, seen_boat, seen_count;
  vector[n_seen] seen_cv;
  int n_aged;
  array[n_aged] int aged_year;
  array[n_aged, n_ages] int aged_count;
  vector<lower=0>[n_areas] size; // @default 1
  array[n_areas] vector[prior_size()] density_prior;
  int form; // @choices flat curved
}
parameters {
  vector<lower=prior_lowers(density_prior), upper=prior_uppers(density_prior)>[n_areas] density;
}
model {
  target += priors_log_density(density, density_prior);
  seen_count ~ poisson(form * density[seen_area] .* size[seen_area] + 0 * ice[change_year]);
  target += 0 * (sum(catches[1]) + aged_count[1, 1]);
}
"""


def study_of(tmp_path, code, tables, **keys):
    file = tmp_path / f"program{len(list(tmp_path.iterdir()))}.stan"
    file.write_text(code)
    return rorqual.new_study("stan", tables, stan_file=file, **keys)


def mean_study(tmp_path, prior="normal(8, 2)", code=MEAN):
    return study_of(
        tmp_path, code, {"weights": WEIGHTS}, settings={"spread": 1.5}, priors={"level": prior}
    )


def test_sir_gives_the_exact_posterior_and_marginal_likelihood(tmp_path):
    def evidence(mean, sd):
        return stats.multivariate_normal.logpdf(
            WEIGHTS["kg"], [mean] * 6, 1.5**2 * np.eye(6) + sd**2
        )

    fit = rorqual.fit(mean_study(tmp_path), method="sir")
    precision = 1 / 4 + 6 / 1.5**2
    row = fit.statistics("level")
    assert row["estimate"] == pytest.approx(
        (2 + WEIGHTS["kg"].sum() / 1.5**2) / precision, abs=0.02
    )
    assert row["sd"] == pytest.approx(precision**-0.5, rel=0.02)
    assert fit.diagnostics["log_marginal_likelihood"] == pytest.approx(evidence(8, 2), abs=0.02)
    assert fit.residuals()["residual"].tolist() == pytest.approx(
        (WEIGHTS["kg"] - row["estimate"]) / 1.5
    )
    other = rorqual.fit(mean_study(tmp_path, "normal(10, 5)"))
    weights = rorqual.pool([fit, other], "marginal-likelihood").weights["weight"]
    assert np.log(weights[0] / weights[1]) == pytest.approx(
        evidence(8, 2) - evidence(10, 5), abs=0.03
    )


def test_sir_refuses_a_flat_prior(tmp_path):
    code = MEAN.replace("real level;", "real level;\n  real other;").replace(
        "(level, spread);", "(level + other, spread);", 1
    )
    code = code.replace("| level,", "| level + other,")
    with pytest.raises(rorqual.InputError, match="needs a proper prior on other"):
        rorqual.fit(mean_study(tmp_path, code=code), method="sir")


@pytest.mark.slow
def test_a_mode_that_the_chains_miss_is_found(tmp_path):
    code = MEAN.replace("real level;", "real<lower=-30, upper=30> level;").replace(
        "level, spread)", "abs(level), spread / 9)"
    )
    study = mean_study(tmp_path, "normal(1, 8)", code.replace("= spread;", "= spread / 9;"))
    by_nuts, left_open = rorqual.fit(study, method="nuts"), rorqual.fit(study)
    assert not by_nuts.converged and "two modes" in " ".join(by_nuts.warnings)
    below, above = stats.norm.pdf(np.array([-1, 1]) * WEIGHTS["kg"].mean(), 1, 8)
    assert left_open.method == "sir"
    assert np.mean(left_open.draws("level") < 0) == pytest.approx(below / (below + above), abs=0.03)


def test_a_prior_that_is_not_honoured_fails_or_is_refused(tmp_path):
    assert (
        "outside its prior"
        in rorqual.fit(mean_study(tmp_path, "uniform(0, 5)"), method="mle").warnings[0]
    )
    code = MEAN.replace("real level;", "real<lower=prior_lower(level_prior)> level;")
    code = code.replace("target += prior_log_density(level, level_prior);", "")
    with pytest.raises(rorqual.InputError, match="takes only its bounds"):
        rorqual.fit(mean_study(tmp_path, code=code))


def test_aic_is_refused_where_the_program_has_priors_of_its_own(tmp_path):
    code = MEAN.replace("model {", "model {\n  level ~ normal(0, 20);")
    fits = [
        rorqual.fit(mean_study(tmp_path, "uniform(0, 30)", own), method="mle")
        for own in (MEAN, code)
    ]
    assert "penalised likelihood" in " ".join(rorqual.compare(fits).notes)


@pytest.fixture
def everything(tmp_path):
    tables = {
        "catches": pd.DataFrame(
            {"year": [2000, 2001, 2002], "North": [1, 2, 3], "South": [10, 0, 30]}
        ),
        "covariates": pd.DataFrame({"year": range(2000, 2004), "ice": [0.1, -0.2, 0.3, 0.4]}),
        "seen": pd.DataFrame(
            {
                "year": [2003, 2001, 2001],
                "area": ["south", "North", "North"],
                "boat": ["Tern", "Auk", "Tern"],
                "count": [7, 3, 5],
                "se": [1.4, 0.3, 1.0],
            }
        ),
        "aged": pd.DataFrame(
            {"year": [2001, 2002], "1": [4, 1], "2": [3, 0], "3": [2, 5], "4+": [1, 6]}
        ),
    }
    tables["seen"] = tables["seen"].drop(columns="se").assign(cv=[0.2, 0.1, 0.2])
    settings = {"areas": ["South", "North"], "ages": ["1", "2-3", "4+"], "change_year": 2002}
    settings |= {"form": "curved", "size": {"North": 4}}
    priors = {"density": {"North": "uniform(0, 9)", "South": "uniform(1, 20)"}}
    return study_of(tmp_path, EVERYTHING, tables, settings=settings, priors=priors), tables


def test_each_kind_of_declaration_gets_its_data(everything):
    data = prepare(everything[0].scenario(), "nuts").data
    assert data.pop("density_prior")[:, 2].tolist() == [20, 9]
    assert {name: np.asarray(value).tolist() for name, value in data.items()} == {
        "n_years": 5,
        "n_areas": 2,
        "n_ages": 3,
        "change_year": 3,
        "catches": [[10, 0, 30, 0, 0], [1, 2, 3, 0, 0]],
        "ice": [0.1, -0.2, 0.3, 0.4, 0.4],
        "n_seen": 3,
        "seen_year": [4, 2, 2],
        "seen_area": [1, 2, 2],
        "seen_boat": [2, 1, 2],
        "seen_count": [7, 3, 5],
        "seen_cv": [0.2, 0.1, 0.2],
        "n_aged": 2,
        "aged_year": [2, 3],
        "aged_count": [[4, 5, 1], [1, 5, 6]],
        "size": [1, 4],
        "form": 2,
    }


def test_outputs_carry_labels_and_a_table_without_log_lik_is_reported(everything, tmp_path):
    fit = rorqual.fit(everything[0], method="mle")
    assert fit.summary()["estimate"].to_dict() == pytest.approx(
        {"density[South]": 3.5, "density[North]": 0.5}, rel=1e-4
    )
    assert "no seen_log_lik" in " ".join(fit.warnings)
    everything[0].save(tmp_path / "study")
    rorqual.fit(tmp_path / "study", method="mle").save(tmp_path / "fit")
    pd.testing.assert_frame_equal(rorqual.load_fit(tmp_path / "fit").summary(), fit.summary())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        (
            "seen",
            {"area": ["West", "North", "North"]},
            r"row 2, column 'area': 'West' is not in settings.areas",
        ),
        ("seen", {"count": [7, 3.5, 5]}, r"row 3, column 'count': it should be a whole number"),
        ("seen", {"count": [7, "many", 5]}, r"row 3, column 'count'"),
        ("covariates", {"ice": [0.1, None, 0.3, 0.4]}, r"row 3, column 'ice': no value for 2001"),
        ("catches", {"year": [2000, 2001, 2003]}, r"no catch for 2002"),
        (None, {"settings": {"sise": 2}}, r"unknown key 'settings.sise'; did you mean 'size'"),
        (None, {"settings": {"size": -1}}, r"settings.size should be at least 0"),
        (None, {"settings": {"size": {"East": 1}}}, r"settings.size: no area 'East'"),
        (None, {"settings": {"form": "round"}}, r"settings.form cannot be 'round'"),
        (None, {"settings": {"change_year": 1990}}, r"1990 is not one of the model's years"),
        (None, {"settings": {"first_year": 2001}}, r"row 2, column 'year': the year is outside"),
        (None, {"settings": {"ages": [1, 2, 3]}}, r"'4\+' is not in settings.ages"),
        (None, {"settings": {"last_index_year": 2001}}, r"last_index_year needs the table indices"),
        (None, {"priors": {"density": {"East": "uniform(0, 1)"}}}, r"no area 'East'"),
    ],
)
def test_bad_input_is_named_by_fit_and_limits_alike(everything, table, change, message):
    study, tables = everything
    for use in (rorqual.fit, rorqual.limits):
        with pytest.raises(rorqual.InputError, match=message):
            use(
                study.with_changes({table: tables[table].assign(**change)})
                if table
                else study.with_changes(**change)
            )


def test_rows_are_selected_by_a_column_that_the_program_does_not_ask_for(everything):
    study, tables = everything
    seen = pd.concat([tables["seen"].assign(platform=name) for name in ("ship", "air")])
    both = study.with_changes({"seen": seen})
    assert prepare(both.scenario(), "nuts").data["n_seen"] == 6
    assert "each row that is selected counts alike" in " ".join(both.scenario().notices)
    one = both.with_changes(select={"seen": {"platform": "air"}})
    assert prepare(one.scenario(), "nuts").data["seen_count"].tolist() == [7, 3, 5]


def test_sir_takes_a_double_exponential_prior(tmp_path):
    code = MEAN.replace("model {", "model {\n  level ~ double_exponential(0, 3);")
    study = mean_study(tmp_path, "uniform(-99, 99)", code)
    shifted = WEIGHTS["kg"].mean() - 1.5**2 / 6 / 3
    assert rorqual.fit(study, method="sir").draws("level").mean() == pytest.approx(
        shifted, abs=0.03
    )
