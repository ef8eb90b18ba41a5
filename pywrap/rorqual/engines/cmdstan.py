"""The CmdStan engine, through cmdstanpy."""

import hashlib
import logging
import math
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import cmdstanpy
import numpy as np
from filelock import FileLock

from rorqual.cores import usable_cores
from rorqual.engines.base import SAMPLER_STATISTICS, Chains, Sampling
from rorqual.engines.install import EXE, build_folder, cmdstan_version, make_command
from rorqual.engines.optimiser import Optimum
from rorqual.engines.program import AT_BOUND, Program, stan_message, to_json
from rorqual.errors import FitError, InputError
from rorqual.paths import cache_folder
from rorqual.study.stan_source import StanSource

_log = logging.getLogger("rorqual")


class CmdStan:
    name = "cmdstan"

    def __init__(self, home: Path) -> None:
        self.home = home
        self.version = f"CmdStan {cmdstan_version(home)}"

    def optimise(
        self, program: Program, start: np.ndarray, covariance: np.ndarray | None = None
    ) -> Optimum:
        with self._run(program) as (model, folder):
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
                found = result.optimized_params_np[1 : 1 + program.n_parameter_columns]
                point = program.unconstrain(found)
            except (RuntimeError, ValueError, IndexError):
                return Optimum(start, -math.inf)
        return Optimum(point, program.log_density(point, jacobian=False)[0])

    def sample(self, program: Program, sampling: Sampling) -> Chains:
        with self._run(program) as (model, folder):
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
                    seed=sampling.seed,
                    inits=starts if len(starts) > 1 else starts[0],
                    iter_warmup=sampling.warmup,
                    iter_sampling=sampling.draws,
                    adapt_engaged=sampling.warmup > 0,
                    adapt_delta=sampling.adapt_delta if sampling.warmup else None,
                    max_treedepth=sampling.max_depth,
                    metric="dense_e" if sampling.inverse_metric.ndim == 2 else "diag_e",
                    inv_metric=str(metric),
                    sig_figs=17,
                    output_dir=folder,
                    show_progress=False,
                )
                table = run.draws().swapaxes(0, 1)
            except (RuntimeError, ValueError) as error:
                cause = str(error).split("Command and output files")[0]
                raise FitError(f"sampling failed: {stan_message(cause, program.source)}") from None
        names = run.column_names[: len(SAMPLER_STATISTICS)]
        statistics = {SAMPLER_STATISTICS[name]: table[:, :, i] for i, name in enumerate(names)}
        return Chains(table[:, :, len(names) :], statistics)

    def gradient(self, program: Program, point: np.ndarray) -> np.ndarray:
        """To the six digits that CmdStan prints."""
        with self._run(program) as (model, folder):
            table = model.diagnose(
                data=str(folder / "data.json"),
                inits=_write_start(program, point, folder / "start.json"),
                require_gradients_ok=False,
            )
        return table["model"].to_numpy()

    @contextmanager
    def _run(self, program: Program) -> Iterator[tuple[cmdstanpy.CmdStanModel, Path]]:
        # Rorqual reports divergences and failures itself.
        logger = cmdstanpy.utils.get_logger()
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            cmdstanpy.set_cmdstan_path(str(self.home))
            model = _load(self.compile(program.source))
            with tempfile.TemporaryDirectory(prefix="rorqual-") as folder:
                (Path(folder) / "data.json").write_text(program.data_json)
                yield model, Path(folder)
        finally:
            logger.setLevel(level)

    def executable(self, source: StanSource) -> Path:
        """Where this program is cached, whether or not it has been compiled yet."""
        options = self.home / "make" / "local"
        flags = options.read_text(errors="replace") if options.is_file() else ""
        identity = (source.code_digest, flags, self.version, str(self.home), platform.machine())
        key = hashlib.sha256("\0".join(identity).encode()).hexdigest()[:24]
        return cache_folder() / "models" / f"{key}{EXE}"

    def compile(self, source: StanSource) -> Path:
        target = self.executable(source)
        if target.is_file():
            return target
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(target.with_suffix(".lock")):
                if not target.is_file():
                    _log.info("Compiling %s with CmdStan, once.", Path(source.files[0]).name)
                    self._build(source, target)
        except OSError as error:
            raise FitError(
                f"cannot compile into {target.parent} ({error}); set RORQUAL_CACHE to a folder "
                "that you can write to, or use --engine embedded"
            ) from None
        return target

    def _build(self, source: StanSource, target: Path) -> None:
        with build_folder() as folder:
            (folder / "model.stan").write_text(source.code, encoding="utf-8")
            built = folder / f"model{EXE}"
            command = [make_command(), built.as_posix()]
            result = subprocess.run(
                command, cwd=self.home, capture_output=True, text=True, errors="replace"
            )
            if result.returncode:
                cause = result.stderr.split("make: ***")[0][-1500:] or result.stderr
                if "Syntax error" in cause or "Semantic error" in cause:
                    raise InputError(f"{stan_message(cause, source)} ({self.version})")
                raise FitError(f"{self.version} could not compile {source.files[0]}:\n{cause}")
            # Renamed only once whole, so that no other run ever starts half a program.
            partial = target.with_suffix(".partial")
            shutil.move(built, partial)
            os.replace(partial, target)


@lru_cache(maxsize=16)
def _load(executable: Path) -> cmdstanpy.CmdStanModel:
    return cmdstanpy.CmdStanModel(exe_file=executable)


def _write_start(program: Program, point: np.ndarray, file: Path) -> str:
    # CmdStan refuses a start that rounds to its bound.
    rounded = np.abs(program.unconstrain(program.constrain(point))) == AT_BOUND
    inside = np.where(rounded, np.sign(point) * AT_BOUND / 2, point)
    file.write_text(to_json(program.split(program.constrain(inside))))
    return str(file)
