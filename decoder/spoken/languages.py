"""Telling whether a text is English, so that no other language gets English words for its numerals."""

from collections.abc import Iterable
from functools import cache
from importlib import metadata
from itertools import islice
from pathlib import Path

from decoder._base.text import fold, unaccented
from decoder.spoken.characters import parts_of

SAMPLE = 1000
"""So many lines tell a text's language, its letter case and whether it is prose."""

_ENGLISH = frozenset(
    """the and that with this have you are from they were which their would there what been his she not it
    at by your when will our has about could it's don't i'm""".split()  # noqa: SIM905
)
_FOREIGN = frozenset(
    """de la el los las que en y un una uno es por con del le les des du et est il elle je pas une der das
    und ist ich nicht ein eine sie wir zu mit het een ik van op niet zijn di che non per ho da em os um uma
    tem och att jag har er og det ja ei se na nie ve bir dan yang ini""".split()  # noqa: SIM905
)
"""The commonest words of other languages that are written in plain Latin letters."""
_SURE_SHARE, _SURE_COUNT = 0.08, 5
_ACCENTED_SHARE, _LISTED_SHARE = 0.05, 0.75
_DICTIONARY = "pocketsphinx/model/en-us/cmudict-en-us.dict"


def is_english(lines: Iterable[str]) -> bool:
    """Common words decide where they are plentiful.

    Otherwise most words must be in the English dictionary.
    """
    parts = (part for line in islice(lines, SAMPLE) for word in line.split() for part in parts_of(word))
    words = [word for word in map(fold, parts) if not any(map(str.isdigit, word))]
    accented = [word for word in words if not word.isascii()]
    if len(accented) > _ACCENTED_SHARE * len(words) + 4 * all(
        unaccented(word).isascii() for word in accented
    ):
        return False
    english, foreign = (sum(word in common for word in words) for common in (_ENGLISH, _FOREIGN))
    if foreign > max(english, _SURE_SHARE * len(words), 1):
        return False
    if english >= max(_SURE_SHARE * len(words), _SURE_COUNT):
        return True
    listed = _listed()
    return sum(unaccented(word) in listed for word in words) + english >= _LISTED_SHARE * len(words)


@cache
def _listed() -> frozenset[str]:
    path = Path(str(metadata.distribution("pocketsphinx").locate_file(_DICTIONARY)))
    return frozenset(line.partition(" ")[0] for line in path.read_text("utf-8").splitlines())
