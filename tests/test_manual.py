import re
import runpy
import tomllib
from pathlib import Path

import pytest
import tomli_w

import rorqual
from rorqual.api.scaffold import template_of
from rorqual.models import find_model, model_names
from rorqual.study.config import Relations, ScenarioConfig, StudyConfig, sections_in
from rorqual.study.keys import overlay
from rorqual.study.library import LIBRARY, library_names
from rorqual.study.prior_files import load_priors

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def keys_of(section):
    for name, field in section.model_fields.items():
        yield name
        for inner in sections_in(field.annotation):
            yield from keys_of(inner)


def documented(page):
    """Every word in backticks, outside examples."""
    prose = re.sub(r"```.*?```", "", (ROOT / "docs" / page).read_text(encoding="utf-8"), flags=re.S)
    return {word for span in re.findall(r"`([^`]+)`", prose) for word in re.findall(r"\w+", span)}


def test_every_shared_key_is_in_the_reference():
    keys = {key for section in (StudyConfig, ScenarioConfig, Relations) for key in keys_of(section)}
    assert keys - documented("study-file.md") - documented("reproducing.md") == set()


def test_the_page_of_settings_is_that_of_the_declarations():
    script = runpy.run_path(str(ROOT / ".ci" / "settings_page.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run that script"


@pytest.mark.parametrize("model", model_names())
def test_every_table_and_column_of_a_model_is_on_its_page(model):
    tables = find_model(model).schema.tables
    names = {name for table in tables for name in (table.name, *(c.name for c in table.columns))}
    assert names - documented(f"{model.replace('_', '-')}.md") == set()


@pytest.mark.parametrize("name", library_names())
def test_the_gallery_has_all_that_a_program_declares(name):
    scenario = rorqual.load_study(LIBRARY / name).scenario()
    needs = find_model("stan").needs_of(scenario)
    names = {*needs.tables, *needs.priors, *needs.plain_settings} - {"solver_steps"}
    page = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"## `(\w+)`(.*?)(?=\n## |\Z)", page, re.DOTALL))
    borrowed = re.findall(r"Those of `(\w+)`", sections[name])
    spans = re.findall(r"`([^`]+)`", "".join(sections[own] for own in (name, *borrowed)))
    assert names - {word for span in spans for word in re.findall(r"\w+", span)} == set()


@pytest.mark.parametrize(
    ("page", "model"),
    [
        ("adapt-vpa", "adapt_vpa"),
        *((page, "pella_tomlinson") for page in ("pella-tomlinson", "study-file", "reproducing")),
    ],
)
def test_the_keys_in_each_example_are_sound(page, model, tmp_path):
    """The examples of other pages are recipes, or files that .ci/run_manual.py uses."""
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    template = (template_of(model) / "study.toml").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    for example in examples:
        keys = overlay(tomllib.loads(template), tomllib.loads(example))
        (tmp_path / "study.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
        study = rorqual.load_study(tmp_path)
        specs, problems = find_model(model).schema.priors, []
        load_priors(keys.get("priors", {}), specs, study.folder, page, problems)
        assert problems == []
    assert examples


def test_every_public_name_is_documented():
    names = {*rorqual.__all__, *rorqual.plots.__all__} - {"__version__"}
    assert names - documented("results.md") == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
            assert anchor in slugs, target
