import os
from functools import cache

import pytest
from hypothesis import settings

import rorqual
from rorqual.api.scaffold import new_study, template_of
from rorqual.engines.install import find_cmdstan

# Tests name CmdStan where they mean it.
os.environ["RORQUAL_ENGINE"] = "embedded"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan") and find_cmdstan() is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("needs CmdStan: run 'rorqual install-cmdstan'")


@pytest.fixture(scope="session")
def template_fit():
    """Fits of the models' templates, shared by all tests: do not change them."""
    return cache(lambda model, method="mle": rorqual.fit(template_of(model), method=method))


@pytest.fixture
def stock(tmp_path):
    """A Pella-Tomlinson study folder that a test may change."""
    folder = tmp_path / "stock"
    new_study(folder, "pella_tomlinson", None, with_stan=False)
    return folder


@pytest.fixture
def rorqual_cli(capsys):
    """Runs the command line in this process; gives its exit status, output and errors."""
    from rorqual.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code or 0, *capsys.readouterr()

    return run
