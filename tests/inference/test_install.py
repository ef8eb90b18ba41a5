"""Finding and installing CmdStan, with stand-ins for it. CI installs the real one."""

import os

import pytest

import rorqual
from rorqual.engines import choose_engine, engine_for, install
from rorqual.engines.toolchain import UNFINISHED, Toolchain


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    for name in ("CMDSTAN", "CONDA_PREFIX", "CXX", "RORQUAL_ENGINE", "RORQUAL_CMDSTAN_SOURCE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("sys.prefix", str(tmp_path / "python"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RORQUAL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "cmdstan"


def stand_in(home, version="2.39.0", rules=""):
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").touch()
    (home / "makefile").write_text(f"CMDSTAN_VERSION := {version}\n{rules}")
    return home


def conda_stand_in(prefix):
    (prefix / "conda-meta").mkdir(parents=True)
    home = stand_in(prefix / "bin" / "cmdstan")
    (prefix / "bin" / "x86_64-conda-linux-gnu-c++").touch(mode=0o755)
    return home


@pytest.fixture
def fetched(monkeypatch):
    """The prefixes that were installed into."""
    prefixes = []

    async def fetch(prefix, download, progress):
        prefixes.append(prefix)
        conda_stand_in(prefix)

    monkeypatch.setattr(install, "_fetch_packages", fetch)
    return prefixes


def test_without_cmdstan_auto_is_embedded():
    assert choose_engine().name == engine_for("cmdstan").name == "embedded"
    with pytest.raises(rorqual.InputError, match="rorqual install-cmdstan"):
        choose_engine("cmdstan")


@pytest.mark.parametrize("named", [False, True])
def test_an_old_cmdstan_gets_one_line_and_is_not_used(cache, caplog, monkeypatch, named):
    old = stand_in(cache / "cmdstan-2.27.0", "2.27.0")
    if named:
        monkeypatch.setenv("CMDSTAN", str(old))
    assert choose_engine().name == choose_engine().name == "embedded"
    (line,) = caplog.messages
    assert "2.27.0" in line and "older than 2.37; run 'rorqual install-cmdstan'" in line
    with pytest.raises(rorqual.InputError, match=r"older than 2\.37"):
        choose_engine("cmdstan")
    new = conda_stand_in(cache / "conda-forge-2.39")
    assert choose_engine().home == new and len(caplog.messages) == 1 + named


def test_a_conda_install_uses_its_own_compiler_without_activation(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "g++")
    home = conda_stand_in(tmp_path / "python")
    environment = Toolchain(install.find_cmdstan()).environment
    assert environment["CXX"] == "x86_64-conda-linux-gnu-c++"
    assert environment["PATH"].split(os.pathsep)[0] == str(home.parent)


def test_another_compiler_is_another_toolchain(tmp_path, monkeypatch):
    home = stand_in(tmp_path / ".cmdstan" / "cmdstan-2.38.0", "2.38.0")
    before = Toolchain(install.find_cmdstan()).identity
    monkeypatch.setenv("CXX", "clang++")
    assert Toolchain(home).identity != before


@pytest.mark.parametrize("present", [["make", "mingw32-make"], ["mingw32-make"]])
def test_either_name_of_make_is_found(tmp_path, monkeypatch, present):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("MAKE", raising=False)
    for name in present:
        (tmp_path / name).touch(mode=0o755)
    assert Toolchain(tmp_path).make == str(tmp_path / present[0])


def test_bridgestan_never_downloads_itself_on_windows(monkeypatch):
    import bridgestan.compile

    choose_engine("embedded")
    monkeypatch.setattr(bridgestan.compile, "IS_WINDOWS", True)
    monkeypatch.setattr(bridgestan.compile, "get_bridgestan_path", lambda: pytest.fail("download"))
    bridgestan.compile.windows_dll_path_setup()
    assert bridgestan.compile.WINDOWS_PATH_SET


@pytest.mark.parametrize("source", [None, "conda-forge", "pypi"])
def test_an_install_is_used_only_once_it_has_compiled(cache, monkeypatch, fetched, source):
    def interrupted(home, progress):
        raise KeyboardInterrupt

    monkeypatch.setattr(install, "_prove", interrupted)
    with pytest.raises(KeyboardInterrupt):
        install.install_cmdstan(source, print)
    assert install.find_cmdstan() is None
    monkeypatch.setattr(install, "_prove", lambda home, progress: None)
    for _ in range(2):
        assert install.install_cmdstan(source, print) == install.find_cmdstan()
    assert fetched == [cache / "conda-forge-2.39"] * 2


def test_an_install_that_cannot_compile_is_passed_over_with_its_cause(
    tmp_path, monkeypatch, fetched
):
    rules = "%.hpp:\n\t@echo 'error: no room' >&2; false\n"
    broken = stand_in(tmp_path / ".cmdstan" / "cmdstan-2.38.0", "2.38.0", rules)
    prove, said = install._prove, []
    monkeypatch.setattr(install, "_prove", lambda home, say: home == broken and prove(home, say))
    assert install.install_cmdstan(None, said.append) == install.find_cmdstan() != broken
    assert any("error: no room" in line for line in said)


def test_the_official_release_needs_a_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(install, "_fetch_release", lambda *_: pytest.fail("download"))
    with pytest.raises(rorqual.FitError, match=r"needs a C\+\+ compiler and make; install"):
        install.install_cmdstan("official", print)


def test_an_interrupted_official_build_resumes(cache, monkeypatch):
    home = stand_in(cache / "cmdstan-2.39.0", rules="build:\n\ttouch built\n")
    (home / UNFINISHED).touch()
    monkeypatch.setattr(install, "_prove", lambda home, progress: None)
    monkeypatch.setattr(install, "_fetch_release", lambda *_: pytest.fail("download"))
    assert install.find_cmdstan() is None
    assert install.install_cmdstan("official", print) == home == install.find_cmdstan()
    assert (home / "built").exists()
