"""The measurements. run.py starts each in a process of its own, on one core."""

import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import rorqual
from benchmarks.speed import baseline_sir
from benchmarks.speed.long_studies import repeated_template
from rorqual.engines import choose_engine
from rorqual.inference import setup
from rorqual.inference.diagnostics import chain_diagnostics
from rorqual.inference.mle import fit_mle
from rorqual.inference.run import prepare, run
from rorqual.study.config import Optimiser, Sampler
from rorqual.study.scenario import Scenario
from rorqual.study.stan_source import bundled_source
from simulators import panel

Figures = dict[str, Any]
WATCHED = ("r", "K", "N_min")
QUANTILES = (0.05, 0.5, 0.95)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def load(name: str) -> Scenario:
    """A bundled study and perhaps a scenario, or "panel:SEED:STOCK"."""
    study, _, scenario = name.partition(":")
    if study == "panel":
        seed, stock = scenario.split(":")
        return panel.study(stock, int(seed)).scenario()
    return rorqual.load_study(study).scenario(scenario or "base")


def monte_carlo_error(samples: list[dict[str, np.ndarray]]) -> list[float]:
    """The SD of each watched quantile between repeats."""
    quantiles = [[np.quantile(sample[name], QUANTILES) for name in WATCHED] for sample in samples]
    return np.std(quantiles, axis=0, ddof=1).ravel().tolist()


def paper_sir(name: str, repeats: int) -> Figures:
    scenario, rng, seconds = load(name), np.random.default_rng(1), []
    # Its time is proportional to its draws, so on the panel a tenth of them is timed.
    parts = 10 if name.startswith("panel") else 1
    draws = baseline_sir.DRAWS // parts
    for _ in range(repeats):
        took, sample = timed(lambda: baseline_sir.importance_sample(scenario, rng, draws))
        seconds.append(parts * took)
    # Only the resampling is repeated, which understates the baseline's error.
    resamples = [baseline_sir.resample(sample, rng) for _ in range(100)]
    return {
        "seconds": median(seconds),
        "errors": monte_carlo_error(resamples),
        "K": float(np.median([own["K"] for own in resamples])),
    }


def sir(name: str, repeats: int) -> Figures:
    scenario, seconds, samples = load(name), [], []
    for seed in range(max(repeats, 20)):
        took, fit = timed(lambda seed=seed: run(scenario, "sir", seed=seed))
        seconds.append(took)
        samples.append({name: fit.draws(name).copy() for name in WATCHED})
    return {"seconds": median(seconds), "errors": monte_carlo_error(samples)}


def nuts_to_1000(name: str, repeats: int) -> Figures:
    """A run, of whole hundreds of draws a chain, just long enough for r and K to have that ESS."""
    scenario, seconds = load(name), []
    run(scenario, "mle", "embedded")  # compiles the program
    for seed in range(1, repeats + 1):
        draws = 300
        while True:
            short = replace(scenario, sampler=Sampler(draws=draws))
            took, fit = timed(lambda s=short, seed=seed: run(s, "nuts", "embedded", seed))
            ess = max(fit.table.loc[["r", "K"], "ess_bulk"].min(), 100)
            if not (ess < 1000 and draws < 5000):
                break
            draws = max(draws + 100, int(draws * 1000 / ess) // 100 * 100)
        seconds.append(took)
    return {"seconds": median(seconds), "K": fit.statistics("K")["estimate"]}


def default_fit(name: str, repeats: int) -> Figures:
    scenario = load(name)
    run(scenario, "mle", "embedded")
    runs = [timed(lambda s=s: run(scenario, "nuts", "embedded", s)) for s in range(1, repeats + 1)]
    return {
        "seconds": median(took for took, _ in runs),
        "converged": sum(fit.converged for _, fit in runs),
    }


def settled_problem(scenario: Scenario, method: str) -> Any:
    short = replace(scenario, sampler=Sampler(chains=1, warmup=10, draws=10))
    return run(short, method, "embedded", follow_ups=False).problem


def _as_tmb_does(name: str, repeats: int, engine_name: str) -> Figures:
    """The same work as TMB's: one start, with iterated weights already at their final values."""
    scenario = replace(load(name), optimiser=Optimiser(starts=1))
    problem = replace(settled_problem(scenario, "mle"), start=prepare(scenario, "mle").start)
    engine = choose_engine(engine_name)
    engine.prepare([bundled_source(problem.stan_file)])
    runs = [timed(lambda: fit_mle(scenario, problem, engine, 1, None)) for _ in range(repeats)]
    return {
        "seconds": median(took for took, _ in runs),
        "objective": runs[0][1].diagnostics["objective"],
        "estimates": run(scenario, "mle", engine_name).table["estimate"].dropna().to_dict(),
    }


def compiled_mle(name: str, repeats: int) -> Figures:
    return _as_tmb_does(name, repeats, "cmdstan")


def mle(name: str, repeats: int) -> Figures:
    figures = _as_tmb_does(name, repeats, "embedded")
    scenario = replace(load(name), optimiser=Optimiser(starts=1))
    problem = prepare(scenario, "mle")
    source, edits = bundled_source(problem.stan_file), []
    for _ in range(5):
        # A new edit each time, so that no translation of it is in the cache.
        text = source.text.replace("\nmodel {", f"\nmodel {{ target += {time.time()};")
        edited = replace(scenario, edited={problem.stan_file: replace(source, text=text)})
        edits.append(timed(lambda edited=edited: run(edited, "mle", "embedded"))[0])
    return figures | {"edit_seconds": median(edits)}


def tmb(name: str, repeats: int) -> Figures:
    scenario = load(name)
    inputs = {
        "data": settled_problem(scenario, "mle").data,
        "start": prepare(scenario, "mle").start,
    }
    script = Path(__file__).parent / "tmb" / f"{scenario.model}.R"
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "input.json"
        file.write_text(json.dumps(inputs, default=lambda value: value.tolist()))
        command = ["Rscript", str(script), str(file), folder, str(repeats)]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    figures = json.loads(printed.splitlines()[-1])
    return figures | {"seconds": median(figures["fit_seconds"])}


def least_ess(parameters: np.ndarray) -> float:
    return float(np.nanmin(chain_diagnostics(parameters)["ess_bulk"]))


def nuts(name: str, repeats: int) -> Figures:
    scenario, rates = load(name), []
    run(scenario, "mle", "embedded")  # compiles the program
    for seed in range(1, repeats + 1):
        took, fit = timed(lambda s=seed: run(scenario, "nuts", "embedded", s, follow_ups=False))
        blocks = [fit.posterior[fit.labels.names[name]] for name in fit.parameters]
        flat = np.concatenate([block.reshape(*block.shape[:2], -1) for block in blocks], axis=2)
        rates.append(least_ess(flat) / took)
    return {"ess_per_second": median(rates)}


def default_nuts(name: str, repeats: int) -> Figures:
    """CmdStan's own settings and random starts, on the same program and data."""
    import cmdstanpy

    cmdstanpy.utils.get_logger().setLevel(logging.CRITICAL)
    scenario, engine, rates = load(name), choose_engine("cmdstan"), []
    program = setup.build(scenario, settled_problem(scenario, "nuts"))
    cmdstanpy.set_cmdstan_path(str(engine.home))
    model = cmdstanpy.CmdStanModel(exe_file=engine.compile(program.source))
    for seed in range(1, repeats + 1):
        with tempfile.TemporaryDirectory() as folder:
            data = Path(folder) / "data.json"
            data.write_text(program.data_json)
            options = {"seed": seed, "parallel_chains": 1, "show_progress": False}
            took, fit = timed(lambda d=data, o=options: model.sample(d, output_dir=d.parent, **o))
            columns = slice(7, 7 + program.n_parameter_columns)
            rates.append(least_ess(fit.draws().swapaxes(0, 1)[:, :, columns]) / took)
    return {"ess_per_second": median(rates)}


def gradient(name: str, repeats: int) -> Figures:
    model, _, times = name.partition(":")
    scenario = repeated_template(model, int(times))
    problem = prepare(scenario, "nuts")
    program = setup.build(scenario, problem)
    point = setup.starting_point(scenario, problem, program)
    batches = [
        timed(lambda: [program.log_density(point, True)[0] for _ in range(300)])[0] / 300
        for _ in range(max(repeats, 9))
    ]
    return {"seconds": median(batches)}


if __name__ == "__main__":
    case, subject, count = sys.argv[1:]
    print(json.dumps(globals()[case](subject, int(count))))
