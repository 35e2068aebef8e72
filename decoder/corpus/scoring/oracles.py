"""The errors of any stage's best and closest paths, with the reference turned into that stage's units."""

from functools import cache
from typing import Any

from decoder._base.text import fold
from decoder.errors import DecoderError, LimitError, StrPath
from decoder.lattice import Lattice, best_path, oracle
from decoder.lattice.algorithms.closest import closest_in_phones, closest_in_words
from decoder.lattice.algorithms.words import Word, only_words
from decoder.lattice.formats.collection import Entry
from decoder.lattice.lattice import pieces_of
from decoder.lattice.units import Pronunciations, has_phones, units_of
from decoder.recognition.dictionaries import dictionary_for, in_phones


class Oracles:
    def __init__(self, model: StrPath | None, lexicon: StrPath | None, encoding: str | None) -> None:
        self._given = model, lexicon
        self._dictionary = cache(lambda own: dictionary_for(self._given, own, encoding))

    def row(self, entry: Entry, reference: str) -> dict[str, Any]:
        """The oracle's figures for one lattice. For a stage of phones, `words` counts phones."""
        lattice, said = entry.lattice, reference.split()
        best = lattice.select(best_path(lattice))
        if has_phones(lattice):
            known, heard = self._pronunciations(entry, reference), _heard(entry)
            closest, first = (closest_in_phones(one, said, known, heard) for one in (lattice, best))
            units = units_of(lattice)
            names = [
                units[label].name for label in lattice.labels[closest.path].tolist() if not units[label].pause
            ]
            length, errors, least = closest.length, first.errors, closest.errors
        else:
            least, names = _closest_words(entry, lattice, said)
            length, errors = len(said), _closest_words(entry, best, said)[0]
        row = {
            "id": entry.id,
            "words": length,
            "errors": errors,
            "oracle_errors": least,
            "arcs": lattice.num_arcs,
        }
        return row | {"text": " ".join(names), "unit": "phone" if has_phones(lattice) else "word"}

    def _pronunciations(self, entry: Entry, reference: str) -> Pronunciations:
        stages = entry.stages
        if (
            stages
            and stages.reference == reference
            and stages.pronunciations is not None
            and not any(self._given)
        ):
            return stages.pronunciations
        if (
            dictionary := self._dictionary((stages.model, stages.lexicon) if stages else (None, None))
        ) is None:
            problem = f"the {entry.lattice.stage} stage has phones, and the reference's are not known"
            raise DecoderError(f"{problem}; give the --model or --lexicon that it was decoded with")
        phones = {unit.name for unit in units_of(entry.lattice).values() if not unit.pause}
        return {
            fold(word): list(map(" ".join, in_phones((way.phones for way in dictionary.find(word)), phones)))
            for word in reference.split()
        }


def _closest_words(entry: Entry, lattice: Lattice, said: list[str]) -> tuple[int, list[str]]:
    """The errors and the words of the closest path.

    An early stage is matched piece by piece, as its brief form was, and so is a last stage that is too large.
    """
    if entry.is_last:
        try:
            return (found := oracle(lattice, said)).errors, found.words
        except LimitError:
            if len(pieces_of(lattice)) < 2:
                raise
    match = closest_in_words(lattice, said, {}, _heard(entry))
    return match.errors, [lattice.symbols[label] for label in lattice.labels[match.path].tolist() if label]


def _heard(entry: Entry) -> list[Word] | None:
    last = entry.lattice if entry.is_last or not entry.stages else Lattice.load(entry.stages.files[-1])
    return None if has_phones(last) else only_words(last).words
