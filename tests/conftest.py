import os
from dataclasses import replace
from functools import cache, partial
from unittest.mock import Mock

import pytest
from hypothesis import settings

import rorqual
from rorqual.api.scaffold import new_study, template_of
from rorqual.engines.install import find_cmdstan
from rorqual.inference.fit import FitData
from rorqual.models import find_model, model_names
from rorqual.study.study import Study
from rorqual.support.errors import NeededToFit

# Tests name CmdStan where they mean it.
os.environ["RORQUAL_ENGINE"] = "embedded"
# The tests themselves fill the cores, and workers are slow to start. Those of workers ask for more.
os.environ["RORQUAL_CORES"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("cmdstan"):
            item.add_marker(pytest.mark.slow)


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


@pytest.fixture(autouse=True)
def advice_refuses_what_a_fit_refuses(monkeypatch):
    """Holds `limits` and `project` to that, for every bad study that any test prepares."""
    refused = []

    def noting(prepare):
        def noted(model, scenario, method):
            try:
                return prepare(model, scenario, method)
            except rorqual.InputError as error:
                if not isinstance(error, NeededToFit):
                    refused.append((scenario, method, error.problems))
                raise

        return noted

    with monkeypatch.context() as patch:
        for kind in (type(find_model(name)) for name in model_names()):
            patch.setattr(kind, "prepare", noting(kind.prepare))
        yield
    for scenario, method, problems in refused:
        study = Mock(Study, problems=[])
        study.scenario.return_value = replace(scenario, method=method)
        fit = Mock(FitData, scenario=scenario, method=method)
        for advise in (partial(rorqual.limits, study), partial(rorqual.project, fit, 0)):
            with pytest.raises(rorqual.InputError) as refusal:
                advise()
            assert refusal.value.problems == problems
