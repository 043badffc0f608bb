"""The pages in Chromium, from local files. `.ci/run` installs what this needs."""

import shutil
from contextlib import contextmanager

import pytest

pytestmark = pytest.mark.slow

# Whatever reaches beyond the window or its own cell, unless it is within a box that scrolls.
OVERFLOWING = """() => {
    const width = document.documentElement.clientWidth;
    const scrolls = (box) => box && getComputedStyle(box).overflowX === "auto";
    const beyond = (each) => each.getBoundingClientRect().right > width + 1;
    const spills = (each) => each.matches("td:not(.plot), th:not(.plot), p, dd")
        && each.scrollWidth > each.clientWidth + 1;
    return [...document.body.querySelectorAll("*")]
        .filter((each) => spills(each) || (beyond(each) && !scrolls(each.parentElement.closest(".wide"))))
        .map((each) => each.outerHTML.slice(0, 120));
}"""
SCROLLING = (
    "[...document.querySelectorAll('.wide')].filter((box) => box.scrollWidth > box.clientWidth + 1).length"
)
PRINTED_WIDTH = 688  # A4 less the margins, in pixels


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or pytest.skip("Chromium is not installed")

    @contextmanager
    def open_report(shown, width, media="screen"):
        path = tmp_path_factory.mktemp("page") / "report.html"
        shown.save_report(path)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.emulate_media(media=media)
        page.goto(path.as_uri())
        yield page
        page.close()
        assert not complaints
        assert requests == [path.as_uri()]

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield open_report
        browser.close()


@pytest.mark.parametrize("part", [None, "wards", "ridge"])
@pytest.mark.parametrize(
    ("width", "media"), [(360, "screen"), (768, "screen"), (1280, "screen"), (PRINTED_WIDTH, "print")]
)
def test_nothing_is_loaded_and_nothing_overflows(opened, awkward_study, part, width, media):
    with opened(awkward_study[part] if part else awkward_study, width, media) as page:
        assert page.locator("tbody tr").count() > 10
        assert page.evaluate(OVERFLOWING) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if width == 1280 or media == "print":
            assert page.evaluate(SCROLLING) == 0


def test_a_plots_marks_are_drawn_within_it(opened, awkward_study):
    with opened(awkward_study, 1280) as page:
        marks = page.eval_on_selector_all(
            "svg circle",
            """(marks) => marks.map((mark) => {
                const own = mark.getBoundingClientRect(), plot = mark.ownerSVGElement.getBoundingClientRect();
                return own.width > 4 && plot.left < own.left && own.right < plot.right
                    && plot.top < own.top && own.bottom < plot.bottom;
            })""",
        )
    assert len(marks) > 20 and all(marks)
