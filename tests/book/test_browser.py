"""The book, built from its stored outputs, in headless Chromium with the network off."""

import os
import re
import shutil
import threading
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from itertools import product
from pathlib import Path
from urllib.parse import unquote, urlsplit

import nbformat
import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from mortlib.paths import PROJECT
from mortlib.plots.style import WIDTH
from mortlib.publish.book import Book
from mortlib.publish.build import build_book
from mortlib.publish.scorecard import Scorecard

pytestmark = pytest.mark.xdist_group("browser")  # one worker builds the book, once

BOOK = Book(PROJECT)
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
CHECKS = Path(__file__).with_name("page_checks.js").read_text("utf-8")
BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
NO_NETWORK = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book") / "html"
    build_book(BOOK, folder, stored=True)
    return folder


@pytest.fixture(scope="module")
def browser():
    names = filter(None, [os.environ.get("MORTLIB_CHROMIUM"), *BROWSERS])
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Chromium on the path, or named by MORTLIB_CHROMIUM")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=NO_NETWORK)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def context(browser, site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        context = browser.new_context(base_url=address, viewport=DESKTOP, reduced_motion="reduce")
        context.add_init_script(CHECKS)
        context.set_default_timeout(120_000)
        expect.set_options(timeout=60_000)
        yield context
        context.close()
        server.shutdown()


def is_cancelled(request):
    """The icon loads after the page, so the browser drops it if the test moves on first."""
    return request.url.endswith("/icon.svg") and request.failure == "net::ERR_ABORTED"


@pytest.fixture
def page(context):
    """A tab that fails its test on any console error or failed request."""
    tab, faults = context.new_page(), []
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("pageerror", lambda error: faults.append(str(error)))
    tab.on("requestfailed", lambda request: is_cancelled(request) or faults.append(request.url))
    tab.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    yield tab
    found = list(faults)
    tab.close()
    assert found == []


@pytest.mark.parametrize("name", BOOK.pages)
def test_a_page_reads_well_on_a_desktop_on_a_phone_and_in_the_dark(page, name):
    page.goto(f"{name}.html")
    page.evaluate("checks.unfold()")
    assert page.locator("article h1").count() == 1
    faults = {check: page.evaluate(f"checks.{check}()") for check in ("rawMarkup", "badImages")}
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    faults |= {
        check: page.evaluate(f"checks.{check}()") for check in ("clippedMaths", "overflow", "faint")
    }
    assert {check: found for check, found in faults.items() if found} == {}


def test_an_opening_answer_starts_with_a_capital(page):
    page.goto("notebooks/together/verdict.html")
    assert "There is a lost generation. Americans born" in page.inner_text("article")


def test_the_checks_notice_faults(page):
    page.goto("book/bibliography.html")
    page.locator("article.bd-article").evaluate(
        """article => article.innerHTML = `<p>Raw $m_x$</p><img src="data:," alt="Lost">
        <p style="width: 5000px">Wide</p><p style="color: #eee">Pale</p>`"""
    )
    for check in ("rawMarkup", "badImages", "overflow", "faint"):
        assert len(page.evaluate(f"checks.{check}()")) >= 1, check


def test_a_figure_keeps_its_colours_in_the_dark_theme(page):
    page.goto("notebooks/front.html")
    shots = []
    for theme in ("light", "dark"):
        page.emulate_media(color_scheme=theme)
        expect(page.locator("html")).to_have_attribute("data-theme", theme)
        shot = page.locator(".mortlib-figure img").first.screenshot()
        shots.append(np.asarray(Image.open(BytesIO(shot)).convert("RGB"), float))
    assert shots[0].std() > 10
    assert np.abs(shots[0] - shots[1]).mean() < 2


def test_maths_renders_from_the_disk_with_no_server(page, site):
    page.goto((site / "notebooks/foundations/life-tables.html").as_uri())
    expect(page.locator("mjx-math").first).to_be_visible()
    page.wait_for_function(
        "[...document.fonts].some(f => /MJX/.test(f.family) && f.status == 'loaded')"
    )


SEARCHES = {
    "annuity": "annuities",
    "Lee-Carter": "lee-carter-by-sex",
    "life table": "life-tables",
    "backtest": "backtests",
    "who smoked": "smoking-patterns",
    "smoking": "smoking-model",
    "decomposition": "decomposition",
    "improvement scale": "improvement-scale",
    "COVID": "shock-years",
    "covid19": "shock-years",
    "standardized": "causes-and-risks",
    "ensemble": "which-forecast",
    "Lexis": "lexis-surface",
    "credibility": "scheme-experience",
}


@pytest.mark.parametrize("term", SEARCHES)
def test_search_puts_the_chapter_in_the_first_three_and_shows_prose(page, site, term):
    page.goto(f"search.html?q={term}")
    results = page.locator("#search-results")
    expect(results).to_contain_text("Search finished")
    links = results.locator("a").evaluate_all("links => links.map(a => a.getAttribute('href'))")
    chapters = [Path(link).stem for link in links if "#" not in link]
    assert SEARCHES[term] in chapters[:3]
    name, _, section = next(link for link in links if "#" in link).partition("#")
    assert f'id="{section}"' in (site / name).read_text("utf-8")
    assert not re.search(r"\\[a-z]{2}|page\.(say|figure)|import mortlib", results.inner_text())


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("ml.fit", "mortlib.fit"),
        ("life_expectancy()", "mortlib.life_expectancy"),
        ("actuarial.value", "mortlib.actuarial.value"),
    ],
)
def test_search_leads_to_a_function_which_says_what_it_returns(page, term, name):
    page.goto(f"search.html?q={term}")
    page.locator("#search-results a").first.click()
    expect(page.locator(f'dt[id="{name}"]')).to_be_in_viewport()
    expect(page.locator(f'dl:has(> dt[id="{name}"])')).to_contain_text(re.compile("→|Returns"))


@pytest.mark.parametrize(
    ("term", "row"), [("Figure 3 of Cairns 2023", "Figure 3"), ("hypertensive 4.92", "misprint")]
)
def test_search_leads_to_a_row_of_the_scorecard(page, term, row):
    page.goto(f"search.html?q={term}")
    page.locator("#search-results li").first.locator("p a").first.click()
    expect(page.locator(".mortlib-rows tbody:visible", has_text=row)).not_to_have_count(0)
    expect(page.locator(".mortlib-filter output")).to_contain_text("shown")


def test_the_explorers_view_lives_in_its_address(page):
    def view():
        menus = page.locator(".mortlib-explorer select").evaluate_all(
            "all => all.map(m => m.value)"
        )
        return menus, page.locator("[data-panel=ranking]").inner_text(), readout.inner_text()

    page.goto("notebooks/beyond/explorer.html?sex=men&born=1955")
    readout = page.locator("[data-panel=cohort] output")
    first = view()
    assert "Men born in 1955" in first[1]
    page.locator("[data-panel=cohort] .plot").hover()
    field = page.get_by_role("spinbutton", name="Year of birth")
    field.hover()
    assert view() == first and field.input_value() == "1955", "pointing chooses nothing"
    expect(field).to_be_in_viewport()
    page.locator("[data-panel=ranking]").get_by_role("button", name="Lung cancer").click()
    page.locator("[data-panel=cohort] .plot").click()
    second = view()
    assert second[0][0] == "lung cancer" and "1955" not in second[1] and "born=" in page.url
    page.reload()
    assert view() == second
    page.goto("book/glossary.html")
    page.go_back()
    assert view() == second
    page.go_back()
    page.go_back()
    field.hover()
    expect(readout).to_have_text(first[2])
    assert view() == first
    field.fill("1947")
    field.press("Enter")
    assert "Men born in 1947" in view()[1] and "born=1947" in page.url


def test_on_a_phone_labels_can_be_read_and_the_contents_close_after_a_tap(page):
    page.set_viewport_size(PHONE)
    page.goto("notebooks/foundations/life-tables.html")
    picture = page.locator(".mortlib-figure img").first
    tick_label_pixels = 8.5 / 72 * picture.bounding_box()["width"] / WIDTH
    assert tick_label_pixels > 10
    page.locator(".secondary-toggle:visible").first.click()
    page.locator("dialog[open]").get_by_role("link", name="A real table", exact=True).click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator("#a-real-table h2")).to_be_in_viewport()


def test_on_a_phone_a_verdict_comes_first(page):
    page.set_viewport_size(PHONE)
    page.goto("book/scorecard.html?verdict=differs")
    row = page.locator(".mortlib-rows tbody:visible").first
    verdict, *_ = boxes = [row.locator(s).first.bounding_box() for s in (".mortlib-verdict", "td")]
    assert verdict["x"] < boxes[1]["x"] < PHONE["width"]


def test_the_scorecards_filter_takes_what_people_type_and_keeps_it(page):
    def places():
        cells = page.locator(".mortlib-rows tbody:visible tr:first-child td:first-child")
        return set(cells.all_inner_texts())

    page.goto("book/scorecard.html")
    for typed, place in {
        "Redondo Figure 6": "Figure 6",
        "Villegas Table 2": "Table 2",
        "Figure 4": "Figures 2-5",
    }.items():
        page.get_by_label("Filter the rows").fill(typed)
        assert place in places() and "Table 4" not in places()
    shown = places()
    page.reload()
    assert places() == shown
    page.goto("book/glossary.html")
    page.go_back()
    expect(page.get_by_label("Filter the rows")).to_have_value("Figure 4")
    assert places() == shown
    link = page.locator(".mortlib-findings a").first
    count = int(link.inner_text().split()[0])
    link.click()
    expect(page.locator(".mortlib-rows tbody:visible")).to_have_count(count)


PAPER_NAMES = {
    "villegas2023": ["Villegas et al. (2023)", "Villegas 2023"],
    "redondo2019": ["Redondo Lourés and Cairns 2019", "Cairns 2019", "Redondo-Loures"],
    "cairns2023": ["Cairns 2023", "Cairns's paper"],
    "wang2009": ["Wang and Preston 2009", "Wang & Preston"],
    "mccarthy2017": ["McCarthy 2017"],
}


def is_about(where, kind, number):
    """Whether a place such as "Figures 2-5" or "Figure 6, A" includes this table or figure."""
    found = re.match(rf"{kind}s? (\d+)(?:(-| and )(\d+))?", where)
    if not found:
        return False
    first, last = int(found[1]), int(found[3] or found[1])
    return first <= number <= last if found[2] == "-" else number in (first, last)


def test_the_name_of_a_table_or_figure_shows_exactly_its_rows(browser, tmp_path):
    card = Scorecard({chapter.page: chapter.notebook() for chapter in BOOK.chapters})
    scores = [s for paper in card.papers for part in card.sections(paper) for s in part.scores]
    html = re.sub(r"(?m)^### (.*)", r"</section><section><h3>\1</h3>", card.markdown())
    html = html.replace("../_static", (PROJECT / "book/_static").as_uri())
    (tmp_path / "alone.html").write_text(f'<meta charset="utf-8"><section>{html}', "utf-8")
    tab = browser.new_page()
    tab.goto((tmp_path / "alone.html").as_uri())

    def shown(typed):
        hidden = tab.evaluate(
            """typed => {
                const box = document.querySelector("input");
                box.value = typed;
                box.dispatchEvent(new Event("input", {bubbles: true}));
                return [...document.querySelectorAll(".mortlib-rows tbody")].map(r => r.hidden);
            }""",
            typed,
        )
        return [score for score, gone in zip(scores, hidden, strict=True) if not gone]

    for paper, names in PAPER_NAMES.items():
        own = [score for score in scores if score.paper == paper]
        assert all(shown(name) == own for name in names)
        for kind, number in product(["Table", "Figure"], range(1, 10)):
            rows = [score for score in own if is_about(score.where, kind, number)]
            assert shown(f"{kind} {number} of {names[0]}") == rows, (paper, kind, number)
    assert shown("Cairns (2023), fig. 3") == shown("Figure 3, 2023 Cairns") != []
    assert shown("mental") and all(re.search(r"(?i)\bmen\b", str(score)) for score in shown("men"))
    assert shown("hyperten") == shown("hypertensive") != []
    tab.close()


def test_the_explorer_responds(page):
    page.goto("notebooks/beyond/explorer.html")
    panel = page.locator(".mortlib-explorer [data-panel=cohort]")
    readout = panel.locator("output")
    for control in ("cause", "sex", "model"):
        panel.locator(".plot").hover()
        before = readout.inner_text()
        assert any(character.isdigit() for character in before)
        choice = page.locator(f".mortlib-explorer select[name={control}]")
        choice.select_option(index=choice.evaluate("box => box.selectedIndex ? 0 : 1"))
        panel.locator(".plot").hover()
        expect(readout).not_to_have_text(before)


def test_the_scorecard_filters_its_rows(page, site):
    page.goto("book/scorecard.html")
    rows = page.locator(".mortlib-rows tbody")
    assert rows.count() == len((site / "book/scorecard.csv").read_text("utf-8").splitlines()) - 1
    page.get_by_label("Verdict").select_option("differs")
    differing = page.locator(".mortlib-rows tbody[data-verdict=differs]").count()
    assert 0 < page.locator(".mortlib-rows tbody:visible").count() == differing < rows.count()


def test_no_link_is_broken(site):
    @cache
    def parsed(path):
        return BeautifulSoup(path.read_text("utf-8"), "html.parser")

    @cache
    def anchors(path):
        return {tag["id"] for tag in parsed(path).find_all(id=True)}

    broken = []
    for name in BOOK.pages:
        source = site / f"{name}.html"
        for link in parsed(source).find_all("a", href=True):
            url = urlsplit(link["href"])
            if url.scheme:
                continue
            target = (source.parent / unquote(url.path)).resolve() if url.path else source
            if not target.is_file() or (url.fragment and url.fragment not in anchors(target)):
                broken.append(f"{name}: {link['href']}")
    assert broken == []


def test_every_chapter_offers_its_notebook(site):
    unlinked = partial(re.sub, r"\[([^\[\]]+)\]\([^()\s]*\)", r"\1")
    for chapter in BOOK.chapters:
        link = f"{chapter.name}/{chapter.name}.ipynb"
        path = site / f"{chapter.page}.html"
        assert f'href="{link}" download' in path.read_text("utf-8")
        (install, *offered), stored = (
            # Links in computed prose lead to the published book.
            [unlinked(cell.source) for cell in notebook.cells if cell.cell_type == "code"]
            for notebook in (nbformat.read(path.parent / link, 4), chapter.notebook())
        )
        assert "Installs mortlib" in install and offered == stored
