import numpy as np
import pytest

import rorqual
from editing import configure
from rorqual.engines import choose_engine, install
from rorqual.engines.optimiser import maximise
from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.run import prepare
from rorqual.study.stan_source import StanSource

cmdstan = pytest.mark.cmdstan


def test_ml_leaves_out_the_jacobian_of_every_kind_of_bound():
    code = """
    data { array[3] int counts; vector[4] y; }
    parameters { simplex[3] share; real<lower=0> sigma; real<lower=-5, upper=9> mu; }
    model { counts ~ multinomial(share); y ~ normal(mu, sigma); }
    """
    y = np.array([1.0, 2.5, 0.2, 4.0])
    program = Program(StanSource(code, ((1, "toy.stan", 1),)), {"counts": [1, 2, 7], "y": y})
    values = program.values(choose_engine("embedded").optimise(program, np.zeros(4)).point)
    np.testing.assert_allclose(values["share"], [0.1, 0.2, 0.7], rtol=1e-6)
    np.testing.assert_allclose([values["mu"], values["sigma"]], [y.mean(), y.std()], rtol=1e-6)


@pytest.mark.parametrize("upper", [2, 3])
def test_a_transform_is_shared_only_if_no_bound_moved(upper):
    code = (
        "data { real top; } parameters { real<lower=0, upper=top> x; } model { x ~ normal(0, 1); }"
    )
    source = StanSource(code, ((1, "toy.stan", 1),))
    program = Program(source, {"top": upper})
    program.share_transform(Program(source, {"top": 2}), np.zeros(1))
    assert program.log_density(np.zeros(1), jacobian=False)[0] == pytest.approx(-(upper**2) / 8)


def test_the_optimiser_follows_a_curved_valley_past_rejected_points():
    def density(point):
        x, y = point
        if y > 1.3:
            return -np.inf, np.zeros(2)
        gradient = [2 * (1 - x) + 400 * x * (y - x**2), -200 * (y - x**2)]
        return -((1 - x) ** 2) - 100 * (y - x**2) ** 2, np.array(gradient)

    np.testing.assert_allclose(maximise(density, np.array([-1.2, 1.0])).point, [1, 1], atol=1e-5)


@cmdstan
@pytest.mark.parametrize("name", ["base", "g_felix_depensation"])
def test_both_engines_give_the_same_gradient(name):
    scenario = rorqual.load_study("humpback-2006").scenario(name)
    program = setup.build(scenario, prepare(scenario, "nuts"))
    for point in np.array([[0.3, -0.8], [2.5, 0.4]]):
        ours, theirs = (choose_engine(e).gradient(program, point) for e in ("embedded", "cmdstan"))
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


@cmdstan
@pytest.mark.parametrize("prior", ["uniform(0, 0.12)", "uniform(0, 0.02)", "normal(0.04, 0.01)"])
def test_both_engines_give_the_same_ml_estimates(stock, prior):
    configure(stock, {"priors.r": prior})
    ours, theirs = (rorqual.fit(stock, method="mle", engine=e) for e in ("embedded", "cmdstan"))
    assert (theirs.engine, theirs.converged) == ("cmdstan", True)
    labels = ["r", "K", "N_min", "depletion[2020]"]
    np.testing.assert_allclose(ours.summary().loc[labels], theirs.summary().loc[labels], rtol=1e-5)


@cmdstan
def test_both_engines_sample_the_same_posterior(stock, template_fit):
    theirs = rorqual.fit(stock, engine="cmdstan")
    ours = template_fit("pella_tomlinson", "nuts").summary()
    assert theirs.converged and list(theirs.summary().index) == list(ours.index)
    gaps = (theirs.summary()["estimate"] - ours["estimate"]) / ours["sd"]
    assert gaps[["r", "K", "N[2000]", "q[Shore counts]"]].abs().max() < 0.2


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    for name in ("CMDSTAN", "CONDA_PREFIX", "CXX", "RORQUAL_ENGINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RORQUAL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "cmdstan"


def test_without_cmdstan_auto_is_embedded(bare_machine):
    assert choose_engine().name == "embedded"
    with pytest.raises(rorqual.InputError, match="rorqual install-cmdstan"):
        choose_engine("cmdstan")


def test_without_a_compiler_the_installer_says_what_to_install(bare_machine, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(rorqual.FitError, match=r"needs a C\+\+ compiler and make; install"):
        install.install_cmdstan("pypi", print)


@cmdstan
def test_an_interrupted_install_is_not_used_and_then_resumes(bare_machine):
    home = bare_machine / "cmdstan-2.27.0"
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").touch()
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.27.0\nbuild:\n\ttouch built\n")
    (home / "rorqual-unfinished").touch()
    assert install.find_cmdstan() is None
    assert install.install_cmdstan("pypi", print) == home == install.find_cmdstan()
    assert (home / "built").exists()
