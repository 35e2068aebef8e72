"""The manual's links lead somewhere, and its table of settings is true."""

import dataclasses
import re

import pytest

from decoder import Settings
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", *ROOT.glob("models/*/README.md")], ids=lambda page: page.name
)
def test_links(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text())
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_table_of_settings():
    documented = {}
    for names, defaults in re.findall(
        r"(?m)^\| (`.*?) \| ?(.*?) \|", (ROOT / "docs/settings.md").read_text()
    ):
        names, defaults = re.findall(r"`(\w+)`", names), defaults.strip("`").split(", ")
        documented |= zip(names, defaults * len(names), strict=False)
    actual = dataclasses.asdict(Settings()) | {"stages": "none"}
    assert documented == {name: str(value).lower().removesuffix(".0") for name, value in actual.items()}


def test_the_cascade_written_out(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    code = re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/orders.md").read_text())[1]
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]
