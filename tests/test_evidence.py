"""Each measured table of the docs is written by a script, whose command stands above it."""

import importlib
import re

import pytest

from benchmarks import evidence

SCRIPTS = {
    ".".join(file.relative_to(evidence.CHECKOUT).with_suffix("").parts): file.read_text("utf-8")
    for file in evidence.CHECKOUT.glob("benchmarks/*/*.py")
}
TEXTS = {page: page.read_text(encoding="utf-8") for page in evidence.PAGES}


def written_by(code):
    return set(re.findall(r'\bshow(?:_table)?\(\s*"([\w-]+)"', code))


@pytest.mark.parametrize("name", sorted(SCRIPTS))
def test_a_script_still_loads(name):
    assert importlib.import_module(name).__doc__


def test_each_table_has_one_place_and_one_script():
    placed = [table["name"] for text in TEXTS.values() for table in evidence.TABLE.finditer(text)]
    assert sorted(placed) == sorted(name for code in SCRIPTS.values() for name in written_by(code))


@pytest.mark.parametrize("page", TEXTS, ids=lambda page: str(page.relative_to(evidence.CHECKOUT)))
def test_a_page_names_the_command_of_each_table_and_has_no_other_figures(page):
    commands = re.findall(r"python -m (benchmarks[\w.]+\w)", TEXTS[page])
    named = {name for command in commands for name in written_by(SCRIPTS[command])}
    for table in evidence.TABLE.finditer(TEXTS[page]):
        assert table["name"] in named and len(table["rows"].split("\n|")) > 3
    by_hand = evidence.TABLE.sub("", TEXTS[page])
    assert re.findall(r"\| [-+]?[\d.,]+ ?(?:%|s|MB)? \|", by_hand) == []


def test_writing_in_part_keeps_the_other_rows(tmp_path, monkeypatch, capsys):
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- table: t -->\n<!-- end of table -->\nAfter\n")
    monkeypatch.setattr(evidence, "PAGES", [page])
    monkeypatch.setattr(evidence, "CHECKOUT", tmp_path)
    monkeypatch.setattr("sys.argv", ["script"])
    evidence.show_table("t", [{"Stock": "a", "K": 1}])
    assert "| a | 1 |" in capsys.readouterr().out and "|" not in page.read_text()
    monkeypatch.setattr("sys.argv", ["script", "--write"])
    evidence.show_table("t", [{"Stock": "a", "K": 1}, {"Stock": "b", "K": 2}])
    evidence.show_table("t", [{"Stock": "a", "K": 3}], in_part=True)
    table = "| Stock | K |\n|---|--:|\n| a | 3 |\n| b | 2 |"
    assert (
        page.read_text()
        == f"Before\n<!-- table: t -->\n\n{table}\n\n<!-- end of table -->\nAfter\n"
    )
