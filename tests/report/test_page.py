"""The page in a real browser."""

import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import geoac as ga

HOSTILE = "</title></script><img src=x onerror=alert(1)>&amp; $x^$"


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome", os.environ.get("CHROMIUM", ""))
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on the PATH, nor named by CHROMIUM.")
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens an analysis, and fails if its page asks for anything, runs a user's text or errs."""
    faults, pages = [], []

    def open_page(analysis, width=1100):
        analysis.to_html(path := tmp_path / "report.html")
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        own = ("data:", "blob:", path.as_uri())
        page.on("request", lambda one: one.url.startswith(own) or faults.append(one.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        pages.append(page)
        return page, path

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def point_at(page, column, row, side):
    """Move to the middle of a zone of the first map, in a block of squares."""
    page.locator("svg.map").first.scroll_into_view_if_needed()
    x, y = page.locator("svg.map").first.evaluate(
        """(map, [across, down]) => {
            const size = map.viewBox.baseVal.width;
            const place = new DOMPoint(size * (0.02 + 0.96 * across), size * (0.02 + 0.96 * down));
            const seen = place.matrixTransform(map.getScreenCTM());
            return [seen.x, seen.y];
        }""",
        [(column + 0.5) / side, 1 - (row + 0.5) / side],
    )
    page.wait_for_timeout(200)  # A scroll hides the tip, so let it end first.
    page.mouse.move(x, y)


@pytest.mark.parametrize("side", [6, 50])
def test_hover_gives_a_zones_name_and_value_as_text(visit, squares, side):
    zones = squares(side).assign(**{HOSTILE: np.arange(side * side) + 0.5})
    zones.loc[2 * side + 1, "name"] = HOSTILE
    page, _ = visit(ga.analyze(zones, value=HOSTILE, permutations=99))
    point_at(page, 2, 1, side)
    expect(page.locator("#tip")).to_have_text(f"{HOSTILE}: {HOSTILE} {2 * side + 1.5}")
    assert HOSTILE in page.locator("h1").inner_text()
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")


def test_the_page_fits_a_phone_and_prints_its_tables(visit, town):
    analysis = ga.analyze(town[0], zones=town[1], by="type", time="date", population="people")
    page, _ = visit(analysis, width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    headings = page.locator("h2").all_inner_texts()
    assert headings[:2] + headings[-2:] == ["Findings", "Maps", "Data notes", "Methods"]
    methods = page.locator("#methods").inner_text()
    for fact in ("EPSG:32616", "100 km²", "queen", "seed 0", ga.__version__, "geoac.analyze("):
        assert fact in methods
    assert page.locator(".maps.small figure").count() == 2
    assert page.pdf().startswith(b"%PDF")
    assert page.locator("details:not([open])").count() == 0


def test_points_with_values_show_their_voronoi_diagram(visit, town):
    page, _ = visit(ga.analyze(town[0].iloc[:60], value="loss", permutations=99))
    assert page.get_by_alt_text("Figure: Weighted Voronoi diagram").count() == 1


def test_the_page_stays_small_for_100_000_zones(visit, squares):
    zones = squares(317, 100).assign(v=np.random.default_rng(0).random(317**2))
    page, path = visit(ga.analyze(zones, value="v", permutations=0))
    assert path.stat().st_size < 3_000_000
    point_at(page, 100, 200, 317)
    expect(page.locator("#tip")).to_contain_text("Beat 3")
