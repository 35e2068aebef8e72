"""docs/reference.md is made from the docstrings of the public names, and its examples run.

After a change to one of those docstrings, write the page again:  python -m tests.test_reference
"""

import ast
import doctest
import importlib
import inspect
import itertools
import re
import textwrap

import pytest

from tests.conftest import ROOT
from tests.test_surface import PRIVATE, members, names, packages, signature

PAGE = ROOT / "docs" / "reference.md"
HEAD = """# Python reference

This page is made from the docstrings of [the public names](api.md).
Its examples run from the root of a clone.
"""


def field_docstrings(kind):
    """Python does not keep the string under a field, so it is read from the source."""
    found = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("decoder"):
            body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body
            for field, text in itertools.pairwise(body):
                if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                    found[field.target.id] = inspect.cleandoc(text.value.value)
    return found


def own_docstring(value):
    """Dataclasses and named tuples make one up if they have none."""
    text = inspect.cleandoc(value.__doc__ or "")
    return "" if text.startswith((f"{getattr(value, '__name__', '')}(", "Alias for field")) else text


def markdown(docstring):
    paragraphs = re.split(r"\n\n", docstring)
    fenced = [
        f"```python\n{textwrap.dedent(p)}\n\n```" if p.lstrip().startswith(">>>") else p for p in paragraphs
    ]
    return "\n\n".join(fenced)


def described(kind, call):
    """The members that have a docstring, and then the others that the `call` does not show."""
    fields, others = field_docstrings(kind), []
    for member in members(kind):
        name = member.partition("(")[0]
        value = getattr(kind, name, None)
        is_code = inspect.isroutine(value) or isinstance(value, property) or hasattr(value, "func")
        if text := own_docstring(value) if is_code else fields.get(name, ""):
            yield textwrap.indent(f"`{member}`: {markdown(text)}", "  ").replace(" ", "-", 1)
        elif not re.search(rf"[(\s]{name}[,=)]", call):
            others.append(f"`{member}`")
    if others:
        yield f"- It also has {', '.join(others)}."


def entry(name, value):
    is_callable = inspect.isfunction(value) or (inspect.isclass(value) and not issubclass(value, Exception))
    call = f"`{name}{signature(value)}`" if is_callable and f"{name}()" not in PRIVATE else ""
    text = (
        own_docstring(value)
        if inspect.isclass(value) or inspect.isfunction(value)
        else f"The constant `{value!r}`."
    )
    details = "\n".join(described(value, call)) if inspect.isclass(value) else ""
    return "\n\n".join(filter(None, [f"### {name}", call, markdown(text), details]))


def page():
    parts = [HEAD]
    for package in filter(names, packages()):
        parts.append(f"## {package.__name__}\n\n{own_docstring(package).splitlines()[0]}\n")
        parts += [entry(name, getattr(package, name)) + "\n" for name in names(package)]
    return "\n".join(parts)


def test_the_page_is_that_of_the_docstrings():
    assert PAGE.read_text("utf-8") == page(), "run: python -m tests.test_reference"


def test_every_public_class_and_function_has_a_docstring():
    values = [getattr(package, name) for package in packages() for name in names(package)]
    assert [value.__name__ for value in values if callable(value) and not own_docstring(value)] == []


@pytest.mark.parametrize("section", re.split(r"(?m)^## ", page())[1:], ids=lambda text: text.split()[0])
def test_the_examples_run(section, monkeypatch, tmp_path):
    (tmp_path / "egs").symlink_to(ROOT / "egs")
    monkeypatch.chdir(tmp_path)
    package = importlib.import_module(section.split()[0])
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for text in section.split("\n### ")[1:]:  # Each stands on its own.
        runner.run(
            doctest.DocTestParser().get_doctest(text, dict(vars(package)), text.split()[0], str(PAGE), 0)
        )
    assert runner.tries and not runner.failures


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
