"""Little memory, few cores, a cache that cannot be written, and a platform without stanli."""

import builtins
import io
import os
import resource
import subprocess
import sys
import tomllib
import tracemalloc
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import rorqual
from editing import configure
from rorqual.study import room
from rorqual.support import cores, memory


def command(*arguments, before="", megabytes=None, **variables):
    """In a process of its own, which may have only 60 s, and so much more memory once loaded."""
    script = f"""{before}
import psutil, resource, sys, rorqual.api.fits
from rorqual.cli import main
if {megabytes}:
    cap = psutil.Process().memory_info().vms + {megabytes} * 10**6
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
main(sys.argv[1:])
"""
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_CPU, (60, 60)),
    )


@pytest.mark.slow
def test_too_many_draws_are_refused_under_a_cap_on_memory(stock, tmp_path):
    configure(stock, {"sampler.draws": 100_000})
    done = command("fit", stock, "--method", "sir", "--out", tmp_path / "out", megabytes=350)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "that this run can have; ask for fewer draws" in done.stderr


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [("nuts", "draws", 20_000), ("sir", "draws", 100_000), ("sir", "sir_points", 2**24)],
)
def test_a_containers_memory_is_what_counts(stock, tmp_path, monkeypatch, method, key, value):
    held = memory.psutil.Process().memory_info().rss
    (quota := tmp_path / "memory.max").write_text(f"{held + 400_000_000}\n")
    monkeypatch.setattr(memory, "_QUOTAS", (quota,))
    with pytest.raises(rorqual.InputError, match=f"fewer {key} under"):
        rorqual.fit(configure(stock, {f"sampler.{key}": value}), method=method)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "draws"), [("nuts", 1500), ("sir", 10_000)])
def test_the_guard_counts_the_peak_of_a_fit_and_its_save(
    stock, tmp_path, monkeypatch, method, draws
):
    import rorqual.inference.sir
    import rorqual.inference.storage

    counted = []
    monkeypatch.setattr(room, "has_room", lambda values: counted.append(values) or True)
    configure(stock, {"sampler.draws": draws})
    tracemalloc.start()
    try:
        rorqual.fit(stock, method=method).save(tmp_path / "out", report=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 8 * max(counted) < peak < room.BYTES_PER_VALUE * max(counted)


def test_cores_are_counted_by_a_containers_quota(monkeypatch):
    quota, exists, real = "/sys/fs/cgroup/cpu.max", os.path.exists, builtins.open
    monkeypatch.delenv("RORQUAL_CORES", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))

    def opened(file, *arguments, **keys):
        return io.StringIO("300000 100000") if file == quota else real(file, *arguments, **keys)

    monkeypatch.setattr(builtins, "open", opened)
    assert cores.usable_cores() == 3


@pytest.mark.slow
def test_fits_are_compared_and_pooled_with_no_cache_and_huge_weights(template_fit, tmp_path):
    folders = [tmp_path / name for name in "ab"]
    for folder in folders:
        template_fit("pella_tomlinson", "sir").save(folder, report=False)
    (blocked := tmp_path / "file").touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "RORQUAL_CACHE"), str(blocked / "cache"))
    out = ("--out", tmp_path / "out", "--no-report")
    done = command("compare", *folders, "--pool=1e308,1e308", *out, **places)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "pool_weights.csv").read_text().count(",0.5") == 2


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("win32", "AMD64", True),
        ("win32", "ARM64", False),
        ("linux", "ppc64le", False),
    ],
)
def test_stanli_is_asked_for_only_where_it_has_a_wheel(system, machine, has_wheel):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (stanli,) = (Requirement(own) for own in project["dependencies"] if own.startswith("stanli"))
    assert (
        stanli.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel
    )


@pytest.mark.slow
def test_without_stanli_a_fit_points_to_cmdstan(stock, tmp_path):
    absent = "import sys; sys.modules['stanli'] = None"
    done = command("fit", stock, "--out", tmp_path / "out", before=absent)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "stanli is not installed" in done.stderr and "rorqual install-cmdstan" in done.stderr


@pytest.mark.slow
def test_the_installer_exits_cleanly_after_a_failure(tmp_path):
    """The real solver, on a channel that is an empty folder."""
    (channel := tmp_path / "channel").mkdir()
    before = f"""
import rattler
from rorqual.engines import install
install.find_cmdstan, solve = lambda: None, rattler.solve
rattler.solve = lambda _, *arguments, **keys: solve([{channel.as_uri()!r}], *arguments, **keys)
"""
    done = command("install-cmdstan", before=before, RORQUAL_CACHE=str(tmp_path / "cache"))
    assert done.returncode == 1 and "could not be installed" in done.stderr
    assert "Traceback" not in done.stderr and "panic" not in done.stderr
