"""Kaldi's phones, as our phones in their places.

Kaldi usually has a phone for each place in the word, such as `AA_B` at its beginning. `word_boundary.int`
gives each number's place, and `phones.txt` its name.
"""

import logging
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base.files import MAX_WORD_LIST
from decoder._base.text import read_fields
from decoder.acoustic.alphabet import BEGINS, BETWEEN, ENDS, INSIDE, PLACES, SINGLE
from decoder.errors import InputError
from decoder.fst import read_symbols
from decoder.sources.kaldi.montreal import Description

log = logging.getLogger(__name__)

_PLACES = {"nonword": BETWEEN, "begin": BEGINS, "end": ENDS, "internal": INSIDE, "singleton": SINGLE}
"""The places in a word by Kaldi's names, in the order in which Kaldi numbers the forms of one phone."""
_SUFFIXES = {"_B": BEGINS, "_E": ENDS, "_I": INSIDE, "_S": SINGLE}


class Phones(NamedTuple):
    names: tuple[str, ...]
    """The phones' names without Kaldi's marks of their place in a word: `AA` for `AA_B` and `AA_E`."""
    bases: np.ndarray
    """For each of Kaldi's phone numbers, the index of its phone in `names`, or -1."""
    places: np.ndarray | None
    """For each of Kaldi's phone numbers, its place in a word.

    It is None if phones are the same in every place.
    """
    are_named: bool

    def numbers(self) -> np.ndarray:
        """Kaldi's number for each of `names` in each place in a word.

        Another form stands in for a missing one.
        """
        known = np.flatnonzero(self.bases >= 0)
        table = np.zeros((len(self.names), PLACES), int)
        table[self.bases[known]] = known[:, None]
        if self.places is not None:
            table[self.bases[known], self.places[known]] = known
        return table


def read_phones(
    used: Collection[int], names_path: Path | None, places_path: Path | None, description: Description | None
) -> Phones:
    """Read the phones' names and places in a word. `used` are the numbers that the acoustic model has.

    The `description` names them if no file does.
    """
    numbers = sorted(used)
    places = _read_places(places_path, numbers) if places_path else None
    names = _fitting_names(names_path, numbers, places) if names_path else None
    if names is None and description:
        names = description.phone_names(numbers)
    if names and places is None and any(name[-2:] in _SUFFIXES for name in names):
        places = [_SUFFIXES.get(name[-2:], BETWEEN) for name in names]
    if names and places:
        bare = [name if place == BETWEEN else name[:-2] for name, place in zip(names, places, strict=True)]
    else:
        bare = names or _numbered(numbers, places)
    distinct = {name: base for base, name in enumerate(dict.fromkeys(bare))}
    bases, own_places = np.full((2, numbers[-1] + 1), -1)
    bases[numbers], own_places[numbers] = [distinct[name] for name in bare], places or -1
    return Phones(tuple(distinct), bases, own_places if places else None, names is not None)


def _read_places(path: Path, numbers: list[int]) -> list[int]:
    places = {}
    for line, fields in read_fields(path, limit=MAX_WORD_LIST):
        if len(fields) != 2 or not re.fullmatch("[0-9]{1,9}", fields[0]) or fields[1] not in _PLACES:
            raise InputError(path, f"write a phone's number, and then one of: {', '.join(_PLACES)}", line)
        places[int(fields[0])] = _PLACES[fields[1]]
    if sorted(places) != numbers:
        problem = f"lists {len(places)} phones, which are not the acoustic model's {len(numbers)}"
        raise InputError(path, f"{problem}; give the model's own file")
    return [places[number] for number in numbers]


def _fitting_names(path: Path, numbers: list[int], places: list[int] | None) -> list[str] | None:
    """The phones' names in a file, or None if it belongs to another model, as in some that are published."""
    named = {n: name for n, name in enumerate(read_symbols(path)) if n and name and not name.startswith("#")}
    names = list(named.values())
    if list(named) == numbers and places in (None, [_SUFFIXES.get(name[-2:], BETWEEN) for name in names]):
        return names
    log.info("%s is another model's, so phones are named by number; that changes no word", path)
    return None


def _numbered(numbers: list[int], places: list[int] | None) -> list[str]:
    """Name each phone after the number of its first form, such as `p011`."""
    order, digits = list(_PLACES.values()), len(str(numbers[-1]))
    names: list[str] = []
    for index, number in enumerate(numbers):
        goes_on = places and index and order.index(places[index]) > order.index(places[index - 1])
        names.append(names[-1] if goes_on else f"p{number:0{digits}}")
    return names
