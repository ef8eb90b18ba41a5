import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rorqual
from editing import configure, replace_in
from rorqual.api.scaffold import new_study
from rorqual.inference.arviz_io import arviz
from rorqual.inference.encoding import encode
from rorqual.models import model_names

# Written by the first release. Never regenerate these: later releases must open them as they are.
FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "method"),
    [(model, "mle") for model in model_names()] + [("pella_tomlinson", m) for m in ("nuts", "sir")],
)
def test_a_saved_fit_loads_whole(template_fit, model, method, tmp_path):
    fit = template_fit(model, method)
    fit.save(tmp_path, report=False)
    loaded = rorqual.load_fit(tmp_path)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary(), check_exact=True)
    for name in ("posterior", "estimates", "log_likelihood", "predictive", "sample_stats", "mode"):
        np.testing.assert_equal(getattr(loaded, name), getattr(fit, name))
    for name in ("scenario", "problem", "source", "labels", "notices", "warnings", "provenance"):
        assert json.dumps(encode(getattr(loaded, name))) == json.dumps(encode(getattr(fit, name)))


@pytest.mark.slow
def test_it_loads_in_a_new_process_without_its_study(stock, tmp_path):
    fit = rorqual.fit(stock, method="mle")
    fit.save(tmp_path / "saved", report=False)
    shutil.rmtree(stock)
    script = "import rorqual; print(rorqual.load_fit('saved').summary().loc['K', 'upper'])"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert float(printed) == fit.summary().loc["K", "upper"]


def test_arviz_reads_the_file_with_length_one_dimensions_labelled(template_fit, tmp_path):
    fit = template_fit("pella_tomlinson", "nuts")
    fit.save(tmp_path, report=False)
    for data in (arviz.from_netcdf(tmp_path / "fit.nc"), fit.to_arviz()):
        assert data.posterior["q"].dims == ("chain", "draw", "series")
        assert data.posterior["series"].values.tolist() == ["Shore counts"]
        assert (
            np.median(data.posterior["N"].sel(year=2000)) == fit.statistics("N[2000]")["estimate"]
        )
        assert data.log_likelihood["index"].shape == data.posterior_predictive["index"].shape
        assert data.observed_data["abundance"].size == 3
        assert data.sample_stats["diverging"].dtype == bool


@pytest.mark.slow
@pytest.mark.parametrize("model", ["adapt_vpa", "scaa"])
def test_a_posterior_with_age_samples_is_saved_with_its_replicates(model, tmp_path):
    new_study(tmp_path, model, None, with_stan=False)
    configure(tmp_path, {"sampler": {"chains": 2, "warmup": 40, "draws": 60}})
    rorqual.fit(tmp_path, method="nuts").save(tmp_path / "fit")
    data = rorqual.load_fit(tmp_path / "fit").to_arviz()
    replicated, observed = data.posterior_predictive["ages"], data.observed_data["ages"]
    assert replicated.shape == (2, 60, observed.size)
    np.testing.assert_allclose(replicated.sum("ages_obs"), observed.sum(), rtol=1e-5)
    assert np.corrcoef(replicated.mean(("chain", "draw")), observed)[0, 1] > 0.7


@pytest.mark.slow
def test_one_area_one_stock_and_one_survey_keep_their_labels(tmp_path):
    rorqual.fit("minke-vpa-2005", "area-iv").save(tmp_path / "vpa", report=False)
    assert arviz.from_netcdf(tmp_path / "vpa/fit.nc").posterior["area"].values.tolist() == ["IV"]
    rorqual.fit("minke-scaa-2016").save(tmp_path / "scaa", report=False)
    data = arviz.from_netcdf(tmp_path / "scaa/fit.nc")
    assert data.posterior["K"]["stock"].values.tolist() == ["O"]
    assert data.observed_data["abundance"]["abundance_year"].values.tolist() == [2000]


@pytest.mark.parametrize("model", model_names())
def test_format_1_still_opens(model):
    folder = FORMAT_1 / model
    saved = rorqual.load_fit(folder / "fit")
    written = pd.read_csv(folder / "fit" / "summary.csv", index_col="quantity")
    np.testing.assert_allclose(saved.summary(), written[saved.summary().columns])
    assert rorqual.plots.available(saved) and saved.to_arviz().posterior.sizes["draw"] == 1
    again, labels = rorqual.fit(folder / "study", method="mle"), list(saved.problem.headline)
    np.testing.assert_allclose(again.summary().loc[labels], saved.summary().loc[labels], rtol=1e-3)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: replace_in(d / "run.json", '"format": 1', '"format": 2'), "upgrade Rorqual"),
        (lambda d: replace_in(d / "run.json", '"id": "', '"id": "x'), "from different fits"),
        (lambda d: (d / "fit.nc").write_bytes(b"half"), "damaged or incomplete"),
        (lambda d: (d / "run.json").unlink(), "not a saved fit"),
    ],
)
def test_a_newer_or_damaged_fit_is_refused(damage, message, tmp_path):
    folder = shutil.copytree(FORMAT_1 / "pella_tomlinson" / "fit", tmp_path / "fit")
    damage(folder)
    with pytest.raises(rorqual.InputError, match=message):
        rorqual.load_fit(folder)
