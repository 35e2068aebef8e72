"""What each release made public still works. The files here are frozen copies of its surface.txt.

A function may gain optional parameters, and a command may gain optional arguments, flags and choices. Only
the defaults of the model and of the settings may move.
"""

import ast
import re
from pathlib import Path

import pytest

from tests.test_surface import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.txt"))
_FLAG = re.compile(
    r"(?P<names>-\S+(?: -\S+)*)(?: (?P<value>[^\s(=]\S*))?(?P<marks>.*?)(?: = (?P<default>.*))?"
)


def entries(lines):
    """Each line, by its owner and its name. A command's arguments have their places for names."""
    found, owner, place = {}, "", 0
    for line in lines:
        text = line.strip()
        if text == line:
            owner, place = text.partition("(")[0], 0
            found[owner, ""] = text
        elif "." in owner:
            names = text[5:].split(", ") if text.startswith("is a ") else [text.partition("(")[0]]
            found |= {(owner, name): name if text.startswith("is a ") else text for name in names}
        elif text.startswith("-"):
            found |= {(owner, name): text for name in _FLAG.fullmatch(text)["names"].split()}
        else:
            found[owner, f"argument {(place := place + 1)}"] = text
    return found


def parameters(line):
    """The positional names in order, and for every name its default or None."""
    signature = re.sub(r"<[^>]*>", "...", line[line.index("(") :])
    given = ast.parse(f"def f{signature}: pass").body[0].args
    places = [one.arg for one in given.posonlyargs + given.args]
    defaults = dict.fromkeys(places) | dict(zip(places[::-1], given.defaults[::-1], strict=False))
    defaults |= {one.arg: value for one, value in zip(given.kwonlyargs, given.kw_defaults, strict=True)}
    defaults |= {star: ast.Constant(...) for star, one in (("*", given.vararg), ("**", given.kwarg)) if one}
    return places, {name: value and ast.unparse(value) for name, value in defaults.items()}


def takes_the_same_calls(old, new):
    if "(" not in old or "(" not in new:
        return old == new
    (old_places, before), (new_places, now) = parameters(old), parameters(new)
    tunable = before.keys() if old.startswith("decoder.Settings(") else {"model"}
    return (
        new_places[: len(old_places)] == old_places
        and not ("*" in before and new_places != old_places)
        and all(name in now for name in before)
        and all(now[name] for name in now.keys() - before.keys())
        and all(
            value in (None, now[name]) or (name in tunable and now[name]) for name, value in before.items()
        )
    )


def takes_the_same_values(old, new):
    before, now = _FLAG.fullmatch(old), _FLAG.fullmatch(new)
    choices = [set(filter(str.islower, (flag["value"] or "").split("|"))) for flag in (before, now)]
    return (
        bool(before["value"]) == bool(now["value"])
        and (not choices[1] or set() < choices[0] <= choices[1])
        and ("(repeats)" in old) <= ("(repeats)" in new)
        and ("(required)" in old) >= ("(required)" in new)
        and ("(required)" in old or before["default"] == now["default"] or old.startswith("--model "))
    )


def broken(released, current):
    """The places where a call that worked with the released lines would now fail, or mean something else."""
    before, now = entries(released), entries(current)
    for key, old in before.items():
        if (new := now.get(key)) is None:
            is_kept = False
        elif "." in key[0]:
            is_kept = takes_the_same_calls(old, new)
        elif old.startswith("-"):
            is_kept = takes_the_same_values(old, new)
        else:
            is_kept = all(mark in new for mark in ("...", "(optional)") if mark in old)
        if not is_kept:
            yield f"{key[0]}: {old}  ->  {new}"
    for (owner, name), new in now.items():
        is_required = "(required)" in new or (name.startswith("argument ") and "(optional)" not in new)
        if is_required and (owner, "") in before and (owner, name) not in before:
            yield f"{owner}: now needs {new}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_release_is_not_broken(release):
    assert list(broken(release.read_text("utf-8").splitlines(), surface())) == []


SAMPLE = """decoder.Settings(*, beam=12.0)
decoder.Thing(path, size=1, *, model='a', deep=False)
    is a DecoderError
    load(*files)
    text
decoder run
    INPUT...
    --format a|b = a
    --model NAME|DIR = a
    --output -o FILE
    --set X (repeats)"""


@pytest.mark.parametrize(
    ("old", "new", "is_allowed"),
    [
        ("beam=12.0", "beam=9.0, width=1", True),
        ("model='a'", "model='b'", True),
        ("size=1,", "size=1, more=None,", True),
        ("is a DecoderError", "is a DecoderError, ValueError", True),
        ("a|b", "a|c|b", True),
        ("DIR = a", "DIR = b", True),
        ("INPUT...", "AUDIO... (optional)\n    --quiet", True),
        ("beam=12.0", "width=12.0", False),
        ("(path, size=1", "(path, more=None, size=1", False),
        ("size=1, *,", "*, size=1,", False),
        ("deep=False", "deep=True", False),
        ("deep=False", "deep=False, needed", False),
        ("model='a'", "model", False),
        ("(*files)", "(first=None, *files)", False),
        ("is a DecoderError", "is a Exception", False),
        ("    text\n", "", False),
        ("    text\n", "    text()\n", False),
        ("decoder run", "decoder go", False),
        ("INPUT...", "INPUT", False),
        ("INPUT...", "INPUT...\n    OUTPUT", False),
        ("a|b", "a|c", False),
        ("b = a", "b = b", False),
        (" -o FILE", " FILE", False),
        ("-o FILE", "-o", False),
        ("-o FILE", "-o FILE (required)", False),
        (" (repeats)", "", False),
    ],
)
def test_what_counts_as_a_break(old, new, is_allowed):
    assert bool(list(broken(SAMPLE.splitlines(), SAMPLE.replace(old, new).splitlines()))) != is_allowed
