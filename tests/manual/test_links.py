"""Every link of the manual leads somewhere, and the README leads to every page."""

import pytest
from pages import PAGES, ROOT, anchors, links


def broken(page, text):
    for link in links(text):
        if link.startswith("https://"):
            continue
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert list(broken(page, page.read_text("utf-8"))) == []


def test_broken_links_are_found():
    text = "[a](docs/none.md) [b](#none) [c](docs/tls.md#none) [`d`](docs/tls.md#renewing)"
    assert list(broken(PAGES[0], text)) == ["docs/none.md", "#none", "docs/tls.md#none"]


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert set(others) <= {ROOT / link for link in links(readme.read_text("utf-8"))}
