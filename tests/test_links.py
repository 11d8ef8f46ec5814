"""The manual's links lead somewhere, and the README leads to every page."""

import re
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parent.parent
DOCS = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *DOCS]


@cache
def tokens_of(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub makes them: lower case, no punctuation, a hyphen for each space, and a number after a repeat."""
    tokens = tokens_of(page)
    counts = Counter()
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            heading = "".join(part.content for part in tokens[place + 1].children)
            counts[re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")] += 1
    return {f"{name}-{repeat}" if repeat else name for name, count in counts.items() for repeat in range(count)}


def links_of(page):
    """The file and the anchor of each relative link or picture."""
    for part in (part for token in tokens_of(page) for part in token.children or ()):
        if part.type in ("link_open", "image"):
            address = urlsplit(part.attrs["href" if part.type == "link_open" else "src"])
            if not (address.scheme or address.netloc):
                file = (page.parent / unquote(address.path)).resolve() if address.path else page
                yield file, unquote(address.fragment)


def faults_of(page):
    for file, anchor in links_of(page):
        if not file.exists():
            yield f"there is no file {file.name}"
        elif anchor and file.suffix == ".md" and anchor not in anchors_of(file):
            yield f"{file.name} has no heading #{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert list(faults_of(page)) == []


def test_the_readme_links_to_every_page():
    linked = {file for file, _ in links_of(ROOT / "README.md")}
    assert [page.name for page in DOCS if page not in linked] == []


def test_a_broken_link_is_found_and_code_is_no_link(tmp_path):
    (tmp_path / "other.md").write_text("# The `ovm plan` table, again\n## Limits\n## Limits\n```\n# Comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](#top) [b](other.md#the-ovm-plan-table-again) [c](other.md#limits-1) [d](https://example.org/#x)\n"
        "`[e](code.md)` [wrapped\ntext](other.md#comment) ![f](gone.png)\n\n| g |\n|---|\n| [h](#bottom) |\n"
    )
    assert list(faults_of(page)) == [
        "other.md has no heading #comment",
        "there is no file gone.png",
        "page.md has no heading #bottom",
    ]
