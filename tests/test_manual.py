import re
from pathlib import Path

import pytest

import rorqual
from rorqual.models import find_model, model_names
from rorqual.study.config import Relations, ScenarioConfig, StudyConfig, sections_in
from rorqual.study.schema import Settings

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
    sections = (StudyConfig, ScenarioConfig, Relations, Settings)
    assert {key for s in sections for key in keys_of(s)} - documented("study-file.md") == set()


@pytest.mark.parametrize("model", model_names())
def test_every_key_and_column_of_a_model_is_on_its_page(model):
    schema = find_model(model).schema
    keys = {*keys_of(schema.settings), *schema.priors} - set(Settings.model_fields)
    keys |= {
        name for table in schema.tables for name in (table.name, *(c.name for c in table.columns))
    }
    assert keys - documented(f"{model.replace('_', '-')}.md") == set()


def test_every_public_name_is_documented():
    names = {*rorqual.__all__, *rorqual.plots.__all__} - {"__version__"}
    assert names - documented("results.md") - documented("checks.md") == set()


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
