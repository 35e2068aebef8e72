"""Put numerals back into transcripts that spell their numbers out, and see how far the other words move."""

from collections.abc import Iterable, Iterator

import numpy as np

from decoder import Aligner
from decoder.corpus import Utterance

_UNITS = "ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE".split()  # noqa: SIM905
_TEENS = "TEN ELEVEN TWELVE THIRTEEN FOURTEEN FIFTEEN SIXTEEN SEVENTEEN EIGHTEEN NINETEEN".split()  # noqa: SIM905
_TENS = "TWENTY THIRTY FORTY FIFTY SIXTY SEVENTY EIGHTY NINETY".split()  # noqa: SIM905
_ORDINALS = "FIRST SECOND THIRD FOURTH FIFTH SIXTH SEVENTH EIGHTH NINTH TENTH".split()  # noqa: SIM905


def _spellings() -> dict[str, str]:
    """Numerals by their words. They are listed here, apart from the rules that are being checked."""
    small = dict(enumerate(_UNITS + _TEENS, 1))
    for tens, name in enumerate(_TENS, 2):
        small |= {10 * tens + n: f"{name} {unit}".strip() for n, unit in enumerate(["", *_UNITS])}
    numerals = {words: str(number) for number, words in small.items()}
    for number, words in small.items():
        for scale, size in ("HUNDRED", 100), ("THOUSAND", 1000), ("HUNDRED THOUSAND", 100_000):
            for head in [words, "A"] if number == 1 else [words]:
                numerals[f"{head} {scale}"] = f"{number * size:,}"
                for rest, tail in small.items() if size <= 1000 else ():
                    numerals[f"{head} {scale} AND {tail}"] = str(number * size + rest)
        numerals |= {
            f"{words} {small[year]}": f"{number}{year}" for year in range(10, 100) if 10 < number < 20
        }
    for words, numeral in list(numerals.items()):
        numerals |= {f"{words} DOLLARS": f"${numeral}", f"{words} POUNDS": f"£{numeral}"}
        numerals[f"{words} PER CENT"] = f"{numeral}%"
    endings = ["st", "nd", "rd", *["th"] * 7]
    return numerals | {word: f"{n}{endings[n - 1]}" for n, word in enumerate(_ORDINALS, 1)}


def with_numerals(words: list[str], numerals: dict[str, str]) -> Iterator[tuple[str, int | None]]:
    """Each written word, and its place among `words` unless it is a numeral."""
    place = 0
    while place < len(words):
        size = next((n for n in range(8, 0, -1) if " ".join(words[place : place + n]) in numerals), 0)
        yield (numerals[" ".join(words[place : place + size])], None) if size else (words[place], place)
        place += size or 1


def shifts(aligner: Aligner, corpus: Iterable[Utterance]) -> Iterator[tuple[str, int, float]]:
    """For each utterance with numbers: its ID, how many, and the most that an end of another word moves."""
    numerals = _spellings()
    for utterance in corpus:
        words = (utterance.text or "").split()
        written, places = zip(*with_numerals(words, numerals), strict=True)
        if None in places:
            samples = utterance.samples(16000)
            old, new = (
                aligner.align(samples, text, sample_rate=16000, force=True) for text in (words, written)
            )
            pairs = ((word, old.words[n]) for word, n in zip(new.words, places, strict=True) if n is not None)
            moves = [np.abs(np.subtract(one[1:3], other[1:3])).max() for one, other in pairs]
            yield utterance.id, places.count(None), max(moves, default=0.0)
