"""The manual is short, its links lead somewhere, and its figures and its table of settings agree."""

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


def test_the_manual_is_short():
    """Words are counted as `wc -w` counts them, with the README and without the reference."""
    assert sum(len(page.read_text().split()) for page in PAGES if page.name != "reference.md") < 26_000


def test_the_headline_figures_have_one_home():
    """The README may repeat them, and other pages link to them."""
    readme, home = PAGES[0].read_text(), (ROOT / "docs/performance.md").read_text()
    repeated = set(re.findall(r"(?<![\d.])\d+\.\d(?=%| to )", readme.partition("## Figures")[2]))
    assert repeated and repeated <= set(re.findall(r"\d+\.\d+", home))
    errors, megabytes = re.search(r"(?m)^\| decoder \| ([\d.]+)% .* (\d+) \|$", readme).groups()
    stated = re.compile(rf"(?<![\d.])({re.escape(errors)}\b|{megabytes} MB)")
    assert set(stated.findall(home)) == {errors, f"{megabytes} MB"}
    assert [page.name for page in PAGES[1:] if stated.search(page.read_text())] == ["performance.md"]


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
