"""The manual's links lead somewhere, and its lists are whole."""

import re
from pathlib import Path

import pytest

import jaxtail
from jaxtail import plot

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "tables" / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    prose = re.sub(r"```.*?```|\$\$.*?\$\$|\$[^$]*\$", "", page.read_text("utf-8"), flags=re.DOTALL)
    for link in re.findall(r'(?:\]\(|src=")([^)"]+)', prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_gallery_has_every_plot():
    page = (ROOT / "docs" / "plots.md").read_text("utf-8")
    assert set(re.findall(r"figures/plot_(\w+)\.png", page)) == set(plot.__all__)


def test_every_status_and_warning_is_listed(danish):
    page = (ROOT / "docs" / "warnings.md").read_text("utf-8").lower()
    for status in list(jaxtail.Status)[1:]:
        assert f"| {status.value} | `{status.name}` | {status.message}. |".lower() in page
    maxima = jaxtail.analyze(jaxtail.datasets.potomac()["peak_flow"], model="gev", key=0)
    flags = {*jaxtail.analyze(danish).flags, *maxima.flags}
    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == flags
