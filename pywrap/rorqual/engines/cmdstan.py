"""The CmdStan engine: its optimiser and sampler through cmdstanpy, and a compiled evaluator."""

import logging
import math
import os
import re
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import psutil
import stanio

from rorqual.engines.base import SAMPLER_STATISTICS, Chains, Failure, Sampling
from rorqual.engines.compiler import Compiler, compact, evaluator_beside
from rorqual.engines.evaluator import CompiledEvaluator
from rorqual.engines.optimiser import Optimum, maximise
from rorqual.engines.program import AT_BOUND, Program, Rejected, stan_message, to_json
from rorqual.engines.toolchain import cmdstan_version
from rorqual.study.stan_source import StanSource
from rorqual.support.chain_progress import REFRESH, following
from rorqual.support.cores import usable_cores
from rorqual.support.errors import FitError


class CmdStan:
    name = "cmdstan"

    def __init__(self, home: Path) -> None:
        self.home = home
        self.version = f"CmdStan {cmdstan_version(home)}"
        self._compiler = Compiler(home)

    def executable(self, source: StanSource) -> Path:
        return self._compiler.executable(source)

    def compile(self, source: StanSource) -> Path:
        return self._compiler.compile(source)

    def prepare(self, sources: Iterable[StanSource]) -> None:
        self._compiler.compile_all(sources)

    def check_syntax(self, source: StanSource) -> None:
        self._compiler.check_syntax(source)

    def reporting_only(self, source: StanSource, wanted: frozenset[str]) -> StanSource:
        return source  # another would have to be compiled

    def bind(self, source: StanSource, data_json: str, seed: int) -> CompiledEvaluator:
        self._compiler.toolchain.expose_libraries()
        executable = evaluator_beside(self.compile(source))
        return CompiledEvaluator(executable, compact(source), data_json, seed)

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        program = program.on(self)
        density = partial(program.log_density, jacobian=False)
        # CmdStan's optimiser cannot take a curvature, so it is slower, but it may get further.
        ours = maximise(density, start, covariance)
        if covariance is not None or (ours.log_density > -math.inf and not ours.exhausted):
            return ours
        theirs = self.search(program, ours.point)
        if isinstance(theirs, Failure):
            return ours if ours.exhausted else theirs
        # It stops sooner along a flat direction than the other engine.
        return maximise(density, theirs.point)

    def search(self, program: Program, start: np.ndarray) -> Optimum:
        """By CmdStan's own optimiser."""
        with _cmdstanpy_for(self.home), self._run(program) as (model, folder):
            try:
                # The default L-BFGS and tolerances stop well short of the optimum of a VPA.
                result = model.optimize(
                    data=str(folder / "data.json"),
                    inits=_write_start(program, start, folder / "start.json"),
                    algorithm="bfgs",
                    tol_rel_grad=1.0,
                    tol_rel_obj=0.01,
                    iter=10_000,
                    seed=1,
                    sig_figs=18,
                    output_dir=folder,
                    require_converged=False,
                )
                found = _outputs(program, result.column_names, result.optimized_params_np)
                point = program.unconstrain(found[: program.n_parameter_columns])
            except (RuntimeError, ValueError, IndexError, OSError) as error:
                return Failure(start, -math.inf, cause=_cause(program, error, folder))
        return Optimum(point, program.log_density(point, jacobian=False)[0])

    def sample(self, program: Program, sampling: Sampling) -> Chains:
        program = program.on(self)
        adaptation: dict[str, Any] = {"adapt_engaged": sampling.warmup > 0}
        if sampling.warmup:
            adaptation["adapt_delta"] = sampling.adapt_delta
        if sampling.warmup and sampling.keep_metric:
            # All of warm-up is then Stan's last stage, which tunes only the step size.
            adaptation |= {"adapt_init_phase": 0, "adapt_metric_window": 0}
            adaptation |= {"adapt_step_size": sampling.warmup}
        gradient = partial(program.log_density, sampling.starts[0], True)
        with (
            _cmdstanpy_for(self.home),
            self._run(program) as (model, folder),
            following(len(sampling.starts), gradient) as is_watched,
        ):
            starts = [
                _write_start(program, start, folder / f"start{chain}.json")
                for chain, start in enumerate(sampling.starts)
            ]
            metric = folder / "metric.json"
            metric.write_text(to_json({"inv_metric": sampling.inverse_metric}))
            try:
                run = model.sample(
                    data=str(folder / "data.json"),
                    chains=len(starts),
                    parallel_chains=min(len(starts), usable_cores()),
                    force_one_process_per_chain=True,
                    seed=sampling.seed,
                    inits=starts if len(starts) > 1 else starts[0],
                    iter_warmup=sampling.warmup,
                    iter_sampling=sampling.draws,
                    max_treedepth=sampling.max_depth,
                    metric="dense_e" if sampling.inverse_metric.ndim == 2 else "diag_e",
                    inv_metric=str(metric),
                    sig_figs=17,
                    output_dir=folder,
                    show_progress=False,
                    show_console=is_watched,
                    # Also if unwatched: a chain ends at its first report after this run is killed.
                    refresh=REFRESH,
                    **adaptation,
                )
                table = run.draws().swapaxes(0, 1)
            except (RuntimeError, ValueError, OSError) as error:
                raise FitError(f"sampling failed: {_cause(program, error, folder)}") from None
        statistics = {
            ours: table[:, :, run.column_names.index(name)]
            for name, ours in SAMPLER_STATISTICS.items()
        }
        return Chains(_outputs(program, run.column_names, table), statistics)

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        return program.on(self).log_density(point, jacobian=True)[1]

    @contextmanager
    def _run(self, program: Program) -> Iterator[tuple[cmdstanpy.CmdStanModel, Path]]:
        executable = self.compile(program.source)
        scratch = tempfile.TemporaryDirectory(prefix="rorqual-", ignore_cleanup_errors=True)
        folder = Path(scratch.name).resolve()
        try:
            with scratch:
                (folder / "data.json").write_text(program.data_json)
                yield _load(executable), folder
        except (KeyboardInterrupt, SystemExit):
            # After the folder has gone, so that no waiting chain can start in their place.
            _end_processes_in(folder)
            raise


_settings_lock = threading.Lock()
_runs: list[str | None] = []  # for each run in progress, CMDSTAN as it was before the first


@contextmanager
def _cmdstanpy_for(home: Path) -> Iterator[None]:
    """Point cmdstanpy at this CmdStan, and quieten it: Rorqual reports failures itself."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = cmdstanpy.utils.get_logger()
    with _settings_lock:
        _runs.append(_runs[0] if _runs else os.environ.get("CMDSTAN"))
        os.environ["CMDSTAN"] = str(home)
        logger.addFilter(drop)
    try:
        yield
    finally:
        with _settings_lock:
            logger.removeFilter(drop)
            before = _runs.pop()
            if not _runs and before is None:
                os.environ.pop("CMDSTAN", None)
            elif not _runs and before is not None:
                os.environ["CMDSTAN"] = before


def _end_processes_in(folder: Path) -> None:
    """cmdstanpy leaves its chains running when it is interrupted."""
    ended = False
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(str(folder) in argument for argument in child.cmdline()):
                child.kill()
                ended = True
    if ended:
        time.sleep(0.2)  # for its threads to notice, while it is still kept quiet


@lru_cache(maxsize=16)
def _load(executable: Path) -> cmdstanpy.CmdStanModel:
    return cmdstanpy.CmdStanModel(exe_file=executable)


def _outputs(program: Program, names: Iterable[str], table: np.ndarray) -> np.ndarray:
    """The program's columns. Those of CmdStan's own vary with its version."""
    own = sum(name.endswith("__") for name in names)
    if (count := table.shape[-1] - own) != len(program.columns):
        raise FitError(f"CmdStan wrote {count} of the program's {len(program.columns)} outputs")
    return program.arranged(table[..., own:])


def _console(folder: Path) -> str:
    files = sorted(folder.glob("*stdout*.txt"))
    return "\n".join(file.read_text(errors="replace") for file in files)


def _cause(program: Program, error: Exception, folder: Path) -> str:
    """What CmdStan last complained of. cmdstanpy's own message has little of it, or all."""
    signs = r"Exception|[Ee]rror|[Ff]ailed|Rejecting|not finite|evaluates to|improper"
    lines = [line.strip() for line in _console(folder).splitlines() if re.search(signs, line)]
    said = " ".join(list(dict.fromkeys(reversed(lines)))[:3][::-1])
    own = str(error).split("Command and output files")[0]
    return stan_message(said or own[-600:], program.evaluator.source)


def _write_start(program: Program, point: np.ndarray, file: Path) -> str:
    # CmdStan refuses a start that rounds to its bound.
    with suppress(Rejected):
        rounded = np.abs(program.unconstrain(program.constrain(point))) == AT_BOUND
        if rounded.any():
            point = np.where(rounded, np.sign(point) * AT_BOUND / 2, point)
    evaluator = program.evaluator
    variables = stanio.parse_header(",".join(evaluator.columns[: program.n_parameter_columns]))
    stanio.write_stan_json(str(file), stanio.stan_variables(variables, evaluator.constrain(point)))
    return str(file)
