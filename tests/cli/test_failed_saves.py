"""Whatever goes wrong in a save, the folder holds all of the old results or all of the new."""

import builtins
import errno
import io
import os
import resource
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import pandas as pd
import pytest

import rorqual
from rorqual.api.reproduction import FIRST_COLUMNS, Reproduction
from rorqual.api.scaffold import new_study, template_of
from rorqual.support.output import locked


@pytest.fixture(scope="module")
def fits():
    study = template_of("pella_tomlinson")
    return [rorqual.fit(study, method="mle", seed=seed) for seed in (1, 2)]


@pytest.fixture(autouse=True)
def quick_page(monkeypatch):
    for module in ("rorqual.report.fit_page", "rorqual.api.checking"):
        monkeypatch.setattr(f"{module}.fit_page", lambda fit, _: f"page of seed {fit.seed}")


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


@contextmanager
def intercepted(folder, act):
    """`act(kind)` comes before each rename, write and flush to disk in the folder."""

    def watched(function, kind, applies):
        def call(*arguments, **keys):
            if applies(*arguments, **keys):
                act(kind)
            return function(*arguments, **keys)

        return call

    def writes(file, mode="r", *_, **__):
        return str(file).startswith(str(folder)) and bool(set(mode) & set("wxa"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "rename", watched(os.rename, "rename", lambda *_: True))
        patch.setattr(os, "fsync", watched(lambda _: None, "write", lambda _: True))
        for module in (io, builtins):
            patch.setattr(module, "open", watched(module.open, "write", writes))
        yield


def failing_at(place, failed):
    steps = count()

    def act(kind):
        if next(steps) == place:
            failed.append(kind)
            code = errno.EACCES if kind == "rename" else errno.ENOSPC
            raise OSError(code, os.strerror(code))

    return act


def savers(kind, fits, template_fit):
    """Two saves of that kind, whose files differ."""
    if kind == "fit":
        return [fit.save for fit in fits]
    if kind == "check":
        return [rorqual.check(fit, "residuals").save for fit in fits]
    if kind == "compare":
        results = [rorqual.compare(dict(zip(names, fits, strict=True))) for names in ("ab", "cd")]
    elif kind == "pool":
        posteriors = dict.fromkeys("ab", template_fit("pella_tomlinson", "sir"))
        results = [rorqual.pool(posteriors, [1, weight]) for weight in (1, 2)]
    elif kind == "project":
        results = [rorqual.project(fits[0], catch, draws=100) for catch in (0, 10)]
    else:
        tables = [pd.DataFrame({name: [value] for name in FIRST_COLUMNS}) for value in (1, 2)]
        results = [Reproduction(table, table, [], {}) for table in tables]
    return [lambda folder, own=own: own.save(folder, report=False) for own in results]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fit", "check", "compare", "pool", "project", "reproduce"])
def test_each_rename_and_each_write_fails_in_turn(kind, fits, template_fit, tmp_path, monkeypatch):
    monkeypatch.setattr("rorqual.report.check_results.CheckResults.figures", lambda _: {})
    # The same bytes each time, and quickly.
    monkeypatch.setattr("xarray.DataTree.to_netcdf", lambda t, f, **_: f.write(t.id.encode()))
    monkeypatch.setattr("rorqual.checks.storage.holds_later_fit", lambda *_: False)
    (first, second), folder, failed = savers(kind, fits, template_fit), tmp_path / "out", []
    second(tmp_path / "new")
    first(folder)
    old, new = contents(folder), contents(tmp_path / "new")
    assert old != new
    moved = {name.split("/")[0] if kind == "pool" else name for name in new}  # its fits go as one
    for place in count():
        try:
            with intercepted(folder, failing_at(place, failed)):
                second(folder)
            break
        except rorqual.InputError as error:
            message = str(error)
        assert contents(folder) == old and "untouched" in message
        if failed[-1] == "rename":
            assert any(f"{folder / name}: cannot be replaced" in message for name in moved)
            assert "close it" in message and message.endswith(f"{folder}.unsaved")
            assert contents(tmp_path / "out.unsaved") == new
        else:
            assert "free some space" in message
        shutil.rmtree(f"{folder}.unsaved", ignore_errors=True)
    assert contents(folder) == new and len(failed) == place
    assert failed.count("rename") == 2 * len(moved) and failed.count("write") > len(new)


def test_a_new_study_is_written_whole_or_not_at_all(tmp_path):
    for place in count():
        try:
            with intercepted(tmp_path, failing_at(place, [])):
                written = new_study(tmp_path, "pella_tomlinson", None, with_stan=False)
            break
        except rorqual.InputError:
            assert contents(tmp_path) == {}
    assert place == len(written) > 1


def test_a_save_that_is_killed_is_undone_by_the_next_reader(fits, tmp_path):
    fits[0].save(folder := tmp_path / "out")
    old, moments = contents(folder), []

    def copy(kind):
        if kind == "rename":
            moments.append(shutil.copytree(folder, tmp_path / f"moment-{len(moments)}"))

    with intercepted(folder, copy):
        fits[1].save(folder)
    assert len(moments) == 2 * len(old)
    for moment in moments:
        assert rorqual.api.fits.is_saved_fit(moment) and contents(moment) == old
    assert rorqual.load_fit(f"{moments[-1]}.unsaved").seed == 2


@pytest.mark.slow
@pytest.mark.parametrize(("moment", "seed"), [("write", 1), ("rename", 2)])
def test_ctrl_c_during_a_save_is_heard_and_leaves_one_whole_fit(fits, tmp_path, moment, seed):
    fits[0].save(tmp_path)
    names, before = (
        contents(tmp_path).keys(),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )

    class Finaliser:  # where Python discards an exception
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    try:
        with (
            pytest.raises(KeyboardInterrupt),
            intercepted(tmp_path, lambda kind: kind == moment and Finaliser()),
        ):
            fits[1].save(tmp_path)
    finally:
        signal.signal(signal.SIGINT, before)
    assert rorqual.load_fit(tmp_path).seed == seed and contents(tmp_path).keys() == names


@pytest.mark.slow
def test_a_disk_that_fills_during_the_draws_gets_one_line(fits, stock, tmp_path):
    fits[0].save(folder := tmp_path / "out")
    old = contents(folder)
    cap = 10**6  # which only the draws will pass
    done = subprocess.run(
        [sys.executable, "-m", "rorqual", "fit", stock, "--method", "sir", "--out", folder],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (cap, cap)),
    )
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "free some space" in done.stderr and contents(folder) == old


def test_a_check_that_ends_after_a_newer_fit_is_kept_beside_it(fits, tmp_path, monkeypatch):
    monkeypatch.setattr("rorqual.report.check_results.CheckResults.figures", lambda _: {})
    older = replace(fits[0], provenance=fits[0].provenance | {"time": "2020-01-01T00:00:00+00:00"})
    older.save(folder := tmp_path / "out")
    checks = rorqual.check(older, "residuals")
    fits[1].save(folder)
    newer = contents(folder)
    with pytest.raises(rorqual.InputError, match="holds a later fit"):
        checks.save(folder)
    assert contents(folder) == newer and rorqual.load_fit(f"{folder}.unsaved").seed == 1
    with pytest.raises(rorqual.InputError, match="holds a later fit"):
        rorqual.check(older, "residuals", out=folder)


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_second_writer_waits_for_the_first(fits, tmp_path, has_flock, monkeypatch):
    from rorqual.support import folder_lock

    if not has_flock:
        monkeypatch.setattr(folder_lock, "_lock_itself", lambda *_: os.stat(tmp_path / "absent"))
    waiting = threading.Event()
    monkeypatch.setattr(folder_lock._log, "info", lambda *_: waiting.set())
    with locked(tmp_path):
        (writer := threading.Thread(target=fits[1].save, args=[tmp_path])).start()
        assert waiting.wait(30) and not (tmp_path / "run.json").exists()
    writer.join()
    assert rorqual.load_fit(tmp_path).seed == 2
