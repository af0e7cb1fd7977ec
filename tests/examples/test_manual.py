"""The manual is whole: its links lead somewhere, and its lists match the source."""

import re

import pytest
import settings_page
from pages import PAGES, ROOT

from simstudy import measures
from simstudy.cli import app
from simstudy.inference.intervals import METHODS
from simstudy.study.spec import _KEYS


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", index.read_text(), re.M)
    pages = [str(page.relative_to(index.parent)) for page in index.parent.glob("*/*.md")]
    assert sorted(listed) == sorted(pages)


def test_the_list_of_settings_is_up_to_date():
    assert settings_page.PAGE.read_text() == settings_page.text(), "Run `make settings`."


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/spec.md", _KEYS),
        ("explanation/inference.md", METHODS),
        (
            "reference/measures.md",
            [
                name
                for name, m in measures.MEASURES.items()
                if m.compute and "covariance" not in name
            ],
        ),
        ("reference/commands.md", [c.name or c.callback.__name__ for c in app.registered_commands]),
    ],
    ids=["keys", "intervals", "measures", "commands"],
)
def test_a_reference_page_names_all_that_is_registered(page, names):
    text = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(rf"`\[?{name}(?![a-z-])", text)] == []
