import numpy as np
import pytest

import rorqual
from editing import configure
from rorqual.api.scaffold import new_study, template_of
from rorqual.engines import choose_engine
from rorqual.engines.base import Sampling
from rorqual.engines.optimiser import maximise
from rorqual.engines.program import Program
from rorqual.inference import setup
from rorqual.inference.run import prepare
from rorqual.models import model_names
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


@cmdstan
@pytest.mark.parametrize("model", model_names())
def test_the_engines_agree_on_every_estimate_and_error(template_fit, model):
    ours = template_fit(model).summary()
    theirs = rorqual.fit(template_of(model), method="mle", engine="cmdstan").summary()
    assert list(ours.index) == list(theirs.index) and ours["sd"].isna().equals(theirs["sd"].isna())
    judged = ours["sd"] > 1e-5 * ours["estimate"].abs()
    assert judged.sum() > 20
    assert ((theirs["estimate"] - ours["estimate"]) / ours["sd"])[judged].abs().max() < 1e-3
    np.testing.assert_allclose(theirs["sd"][judged], ours["sd"][judged], rtol=0.01)


@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=cmdstan)])
@pytest.mark.parametrize("warmup", [60, 150, 300])
def test_more_warm_up_keeps_the_vpas_metric(engine, warmup, tmp_path):
    """With the inverse Hessian a transition takes 15 or 31 steps; with Stan's estimate, over 60."""
    new_study(tmp_path, "adapt_vpa", None, with_stan=False)
    configure(tmp_path, {"sampler": {"warmup": warmup, "draws": 60, "chains": 1}})
    statistics = rorqual.fit(tmp_path, method="nuts", engine=engine).sample_stats
    assert statistics["n_steps"].mean() < 45
    assert 0.8 < statistics["acceptance_rate"].mean() < 0.99


@pytest.mark.parametrize("keep", [True, False])
def test_the_embedded_warm_up_keeps_even_a_poor_metric_if_told_to(keep):
    code = "parameters { vector[2] x; } model { x ~ normal(0, [1, 20]'); }"
    program = Program(StanSource(code, ((1, "toy.stan", 1),)), {})
    sampling = Sampling(np.zeros((2, 2)), np.eye(2), 300, 2000, 0.8, 10, 1, keep_metric=keep)
    chains = choose_engine("embedded").sample(program, sampling)
    assert (chains.statistics["n_steps"].mean() > 10) == keep
    np.testing.assert_allclose(chains.outputs.std(axis=(0, 1)), [1, 20], rtol=0.1)


@pytest.mark.parametrize(
    ("block", "statement", "named"),
    [
        ("generated quantities", "tuple(real, real) t = (x, x);", "no value for y, t"),
        ("generated quantities", "complex z = to_complex(x, 1);", "no value for y, z"),
        ("transformed parameters", "tuple(real, real) t = (x, x);", "Tuple"),
        ("transformed parameters", "jacobian += x;", r"jacobian \+="),
    ],
)
@pytest.mark.parametrize("first", ["real y = x;", "vector[1] y = [x]';"])
def test_the_embedded_engine_refuses_what_it_cannot_run_in_full(block, statement, named, first):
    code = f"parameters {{ real x; }} {block} {{ {first} {statement} }}"
    with pytest.raises(rorqual.InputError, match=f"in full .*{named}.* --engine cmdstan"):
        Program(StanSource(code, ((1, "toy.stan", 1),)), {})


def test_declared_outputs_are_told_from_locals_and_statements():
    code = """generated quantities {
      real<lower=0> a = f(1, 2), b; array[2] int c = {1, 2}; vector<upper=g(3)>[n] d;
      for (i in 1:2) { real local = 1; print("real e;"); } { int inner; }
      int flag = a > b; matrix_like = 3; tuple(real, int) t;
    }"""
    found = StanSource(code, ((1, "toy.stan", 1),)).outputs()
    assert found == {"a": True, "b": True, "c": False, "d": False, "flag": True, "t": False}


@pytest.mark.parametrize("draws", [10, 1000])
def test_loo_takes_a_constant_log_likelihood_and_few_draws(draws):
    from rorqual.inference.arviz_io import psis_loo

    means = np.random.default_rng(1).normal(0, 0.1, (2, draws, 1))
    log_likelihood = -0.5 * (np.array([0.5, 0, -1]) - means) ** 2
    log_likelihood[:, :, 1] = -2.0
    elpd, shapes, effective = psis_loo(log_likelihood)
    np.testing.assert_allclose(elpd, -np.log(np.exp(-log_likelihood).mean((0, 1))), atol=2e-3)
    assert shapes[1] == 0 and (shapes[0] > 0.7) == (draws == 10) and 0 < effective < 0.05
