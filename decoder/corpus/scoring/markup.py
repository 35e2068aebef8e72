"""A transcript as a small graph of words, which is what sclite's markup makes of it.

`{ um / uh / @ }` is any one of its alternatives, where `@` is no word. `(uh)` is a word that may be left out.
"""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from decoder.spoken.characters import with_sets_spaced

log = logging.getLogger(__name__)

_OPTIONAL = re.compile(r"\(([^()]+)\)")


@dataclass
class Wording:
    """The ways in which a transcript may be read. Nodes follow their predecessors.

    The first node is the start, and `ends` are the nodes at which a reading may stop.
    """

    words: list[str] = field(default_factory=lambda: [""])
    """Each node's word as it was written. The start and the empty alternatives have none."""
    optional: set[int] = field(default_factory=set)
    """The nodes whose words are in parentheses."""
    predecessors: list[tuple[int, ...]] = field(default_factory=lambda: [()])
    ends: tuple[int, ...] = (0,)

    @classmethod
    def of(cls, words: Iterable[str]) -> "Wording":
        """The words in a row, none of which is taken for markup."""
        nodes = ["", *words]
        return cls(nodes, set(), [(), *zip(range(len(nodes) - 1))], (len(nodes) - 1,))

    def append(self, word: str, *, optional: bool = False) -> None:
        node = len(self.words)
        self.words.append(word)
        self.predecessors.append(self.ends)
        self.ends = (node,)
        if optional:
            self.optional.add(node)


def parse_markup(text: str, *, characters: bool = False) -> Wording:
    """With `characters`, each character is a word of its own, and spaces are left out."""
    tokens = with_sets_spaced(text).split()
    has_sets = _is_balanced(tokens)
    if not has_sets:
        log.warning("the braces in %.60r do not pair up, so they are scored as words", text)
    wording = Wording()
    open_sets: list[tuple[tuple[int, ...], list[int]]] = []  # What each follows, and its alternatives' ends.
    for token in tokens:
        if token == "{" and has_sets:
            open_sets.append((wording.ends, []))
        elif token in ("/", "}") and open_sets:
            before, ends = open_sets[-1]
            if wording.ends is before:
                wording.append("")
            ends += wording.ends
            wording.ends = before if token == "/" else tuple(open_sets.pop()[1])
        elif token == "@" and open_sets:
            wording.append("")
        else:
            inner = _OPTIONAL.fullmatch(token)
            for word in _characters(token, inner) if characters else [token]:
                wording.append(word, optional=bool(inner))
    return wording


def _characters(token: str, optional: re.Match[str] | None) -> Iterator[str]:
    for character in unicodedata.normalize("NFC", optional[1] if optional else token):
        yield f"({character})" if optional else character


def _is_balanced(tokens: list[str]) -> bool:
    depth = 0
    for token in tokens:
        if (depth := depth + (token == "{") - (token == "}")) < 0:
            return False
    return not depth
