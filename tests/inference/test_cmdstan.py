"""What only the CmdStan engine has: compiling, the evaluator's process, and standing alone."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import rorqual
from editing import configure, replace_in
from processes import ends
from rorqual.api.scaffold import new_study
from rorqual.engines import choose_engine
from rorqual.engines.base import Sampling, causes_of
from rorqual.engines.program import Program
from rorqual.models import model_names
from rorqual.study.stan_source import load_source

pytestmark = pytest.mark.cmdstan
TOY = Path(__file__).with_name("toy.stan")
REJECTION = TOY.read_text().partition("reject(")[0].count("\n") + 1
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture
def toy():
    return Program(load_source(TOY), {"endless": 0}, engine=choose_engine("cmdstan"))


def test_tuples_and_complex_numbers_are_split_into_their_parts(toy):
    ours, theirs = (way(toy, np.zeros(5)) for way in (toy.engine.optimise, toy.engine.search))
    np.testing.assert_allclose(ours.point, theirs.point, atol=1e-4)
    values = toy.values(ours.point)
    expected = {"positive": 3, "pairs:1": [1, 2], "pairs:2": [10, 20], "z:imag": 7}
    for name, value in expected.items():
        np.testing.assert_allclose(values[name], value, rtol=1e-5)
    point = np.array([0.1, 0.2, 0.3, 0.4, 0.5])
    np.testing.assert_allclose(toy.unconstrain(toy.constrain(point)), point)
    chains = toy.engine.sample(toy, Sampling(np.zeros((1, 5)), np.ones(5), 200, 500, 0.8, 10, 1))
    np.testing.assert_allclose(toy.split(chains.outputs)["pairs:2"].mean((0, 1)), [10, 20], 0.03)


def test_the_evaluator_survives_print_and_reject_and_keeps_stans_cause(toy):
    cause, outside = f"toy.stan, line {REJECTION}: x is too large: 11", np.full(5, 11.0)
    assert toy.log_density(outside, True)[0] == -np.inf and cause in toy.why_rejected(outside)
    assert cause in causes_of([toy.engine.optimise(toy, outside)])
    with pytest.raises(rorqual.FitError, match=f"{cause}.*nitialization"):
        toy.engine.sample(toy, Sampling(np.full((2, 5), 11.0), np.eye(5), 20, 20, 0.8, 10, 1))
    assert toy.log_density(np.zeros(5), jacobian=False)[1][0] == pytest.approx(2)
    assert toy.log_density(np.zeros(5), jacobian=True)[1][0] == pytest.approx(3)


def test_points_get_the_same_random_numbers_only_on_request(toy):
    same, own = (toy.outputs(np.zeros((2, 5)), 3, flag)[:, -1] for flag in (True, False))
    assert same[0] == same[1] == own[0] != own[1]


def test_threads_share_a_program_and_leave_the_environment_as_it_was(toy):
    before, xs = os.environ.get("CMDSTAN"), np.linspace(-2, 2, 200)
    with ThreadPoolExecutor(4) as pool:
        slopes = list(pool.map(lambda x: toy.log_density(np.full(5, x), False)[1][0], xs))
        optima = list(pool.map(lambda x: toy.engine.search(toy, np.full(5, x)), xs[::50]))
    np.testing.assert_allclose(slopes, 3 - np.exp(xs))
    np.testing.assert_allclose([found.point[0] for found in optima], np.log(3), rtol=1e-5)
    assert os.environ.get("CMDSTAN") == before


def test_a_dead_evaluator_is_an_error_and_not_a_rejected_point(toy):
    toy.evaluator._process.kill()
    with pytest.raises(rorqual.FitError, match="ended unexpectedly"):
        toy.log_density(np.zeros(5), True)
    assert np.isfinite(toy.log_density(np.zeros(5), True)[0])


def test_a_busy_evaluator_dies_with_its_parent(toy):
    script = f"""
import pathlib, numpy
from rorqual.engines import choose_engine
from rorqual.engines.program import Program
from rorqual.study.stan_source import load_source
source = load_source(pathlib.Path({str(TOY)!r}))
Program(source, {{"endless": 1}}, engine=choose_engine("cmdstan")).log_density(numpy.full(5, 6), 1)
"""
    with subprocess.Popen([sys.executable, "-c", script], **PIPES) as parent:
        try:
            assert parent.stderr.readline() == "x is 6\n"
            (child,) = psutil.Process(parent.pid).children()
        finally:
            parent.kill()
        assert ends(child)


def test_only_an_edit_to_the_code_needs_another_build(toy, tmp_path):
    copy = Path(shutil.copy(TOY, tmp_path))
    replace_in(copy, "data {", "// Two more\n// lines.\ndata {")
    moved = Program(load_source(copy), {"endless": 0}, engine=toy.engine)
    assert toy.engine.executable(moved.source) == toy.engine.executable(toy.source)
    assert f"line {REJECTION + 2}: " in moved.why_rejected(np.full(5, 11.0))
    replace_in(copy, "x > 10", "x > 12")
    assert not toy.engine.executable(load_source(copy)).exists()


def run_without_stanli(folder, script):
    """Neither the script nor its workers can import it."""
    for name in ("stanli", "bridgestan"):
        (folder / "absent" / name).mkdir(parents=True)
        (folder / "absent" / name / "__init__.py").write_text("raise ImportError('absent')")
    path = os.pathsep.join(filter(None, [str(folder / "absent"), os.getenv("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": path, "RORQUAL_ENGINE": "auto"}
    done = subprocess.run([sys.executable, "-c", script], cwd=folder, env=environment, **PIPES)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("model", model_names())
def test_each_model_is_fitted_projected_and_checked_without_stanli(model, tmp_path, template_fit):
    new_study(tmp_path / "stock", model, None, with_stan=True)
    configure(tmp_path / "stock", {"sampler": {"draws": 40, "chains": 2}})
    template_fit(model).save(tmp_path / "embedded", report=False)
    script = f"""
import rorqual
from rorqual.api.scaffold import template_of
from rorqual.api.validation import validate
assert not validate("stock").problems
fits = [rorqual.fit("stock", method=method) for method in ("mle", "nuts")]
assert fits[0].converged and [fit.engine for fit in fits] == ["cmdstan"] * 2
fits.append(rorqual.load_fit("embedded"))
if {model == "pella_tomlinson"}:
    fits.append(rorqual.fit(template_of("pella_tomlinson"), method="sir"))
for fit in fits:
    assert rorqual.project(fit, 10, draws=20).decisions["abundance"].iloc[0] > 0
    assert len(rorqual.check(fit, "residuals").verdicts)
assert len(rorqual.check(fits[2], "retrospective", peels=2).tables["retrospective"])
"""
    run_without_stanli(tmp_path, script)
