import csv
import os
import shutil
import xml.etree.ElementTree as ElementTree

import pytest

import rorqual
from editing import configure
from rorqual.models import model_names
from rorqual.report.figures.style import to_svg

HOSTILE = ["=1+1", "<script>alert(1)</script>", "$a^$"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


def inspect_page(browser, file):
    """Opens a page at both widths, asserts that it is sound, and returns its text."""
    for width in (1280, 400):
        page, complaints = browser.new_page(viewport={"width": width, "height": 800}), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what, seen=complaints: seen.append(str(what)))
        page.on("request", lambda request, seen=complaints: seen.append(request.url))
        page.goto(file.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert [c for c in complaints if not c.startswith("data:")] == [file.as_uri()]
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("document.scripts.length") == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.evaluate("document.images.length") >= 2
        text = page.inner_text("main")
        page.close()
    return text


@pytest.mark.slow
@pytest.mark.parametrize("model", model_names())
def test_the_report_of_a_fit(browser, template_fit, rorqual_cli, model, tmp_path):
    template_fit(model).save(tmp_path, report=False)
    assert not (tmp_path / "report.html").exists()
    assert rorqual_cli("report", tmp_path)[0] == 0
    assert "This fit converged" in inspect_page(browser, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 3e6


@pytest.mark.slow
def test_the_report_of_reproduce(browser, tmp_path):
    reproduction = rorqual.reproduce("minke-scaa-2016", out=tmp_path)
    assert "Table 1: 48 agree" in inspect_page(browser, tmp_path / "report.html")
    assert len(rorqual.plots.published(reproduction).axes[0].lines[1].get_xdata()) == 6


@pytest.mark.slow
def test_users_text_stays_text(browser, stock):
    rows = (f"{2000 + 2 * i},{name},{40 + i**2 % 7}" for name in HOSTILE for i in range(5))
    (stock / "indices.csv").write_text("\n".join(["year,series,value", *rows]))
    (stock / "published.csv").write_text("table,quantity,published,note\n=1+1,K,1,@<script>\n")
    keys = {
        "title": HOSTILE[1],
        "method": "mle",
        "comparison.tolerances.all": {"quantities": ["*"], "estimate": {}},
    }
    fit = rorqual.fit(configure(stock, keys))
    fit.save(stock / "fit")
    rorqual.reproduce(stock, out=stock / "again")
    assert all(name in inspect_page(browser, stock / "fit/report.html") for name in HOSTILE[:2])
    assert HOSTILE[1] in inspect_page(browser, stock / "again/report.html")
    assert "<script>" not in fit._repr_html_() + rorqual.load_study(stock)._repr_html_()
    drawn = ElementTree.fromstring(to_svg(rorqual.plots.figure(fit, "index_fit")))
    assert set(HOSTILE) <= set(drawn.itertext())
    cells = [
        cell
        for file in stock.glob("*/*.csv")
        for row in csv.reader(file.read_text(encoding="utf-8").splitlines())
        for cell in row
    ]
    assert "'=1+1" in cells and not [cell for cell in cells if cell.startswith(("=", "@"))]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["png", "svg", "pdf"])
def test_figures_save_in_each_format(template_fit, suffix, tmp_path):
    fits = [template_fit("pella_tomlinson", method) for method in ("mle", "sir")]
    for draw in (rorqual.plots.overlay, rorqual.plots.intervals):
        draw(fits).savefig(tmp_path / f"figure.{suffix}")
        assert (tmp_path / f"figure.{suffix}").stat().st_size > 5000


def test_a_figure_draws_the_fits_own_numbers(template_fit):
    fit = template_fit("pella_tomlinson")
    axes = rorqual.plots.figure(fit, "abundance").axes[0]
    drawn = dict(axes.lines[0].get_xydata())
    assert drawn[1999] == fit.summary().loc["N[1999]", "estimate"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Year", "Abundance (animals)")
    with pytest.raises(rorqual.InputError, match="did you mean 'depletion'"):
        rorqual.plots.figure(fit, "depleton")
