"""The labels that all the machines share, and a way to draw a small machine with them."""

import unicodedata
from codecs import utf_32_le_encode
from collections.abc import Hashable, Iterable, Mapping
from functools import cache
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from decoder.fst import Machine, Symbols
from decoder.fst.assembly import columns_of
from decoder.segment import character_data

OTHER, SPACE, LATIN, DIGIT, LETTER, MARK, JOINER, FLAG = KINDS = tuple(
    f"<{kind}>" for kind in ("other", "space", "latin", "digit", "letter", "mark", "joiner", "flag")
)
"""A character that no model names has the label of its kind."""

BLANK = "<blank>"
"""The output that ends white space. It comes after the syllables, and the tags come after it."""

FOLDS = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F) if chr(code) != "，"}
    | dict.fromkeys(map(ord, "\u3000\xa0"), ord(" "))
    | dict.fromkeys(map(ord, "•‧・･"), ord("·"))
)
"""Characters that count as another. The full-width comma parts clauses, and never a number's digits."""

Arcs = tuple[ArrayLike, ...]
"""Sources, targets, labels and costs of some arcs. A single value stands for them all."""

_SCRIPTS = range(0x3400), range(0xA000, 0xD800), range(0xFB00, 0x20000), range(0xE0000, 0xE01F0)


def kind_of(character: str) -> str:
    category = unicodedata.category(character)
    if character.isspace():
        return SPACE
    if category == "Nd":
        return DIGIT
    if category[0] == "L" and character not in character_data.readings():
        return LATIN if unicodedata.name(character, "").startswith("LATIN") else LETTER
    if category[0] == "M" or "\U0001f3fb" <= character <= "\U0001f3ff" or character >= "\U000e0020":
        return MARK  # With skin tones, and the tags that spell a region's flag.
    if "\U0001f1e6" <= character <= "\U0001f1ff":
        return FLAG
    return JOINER if character == "\u200d" else OTHER


@cache
def _kinds() -> np.ndarray:
    """The label of each code point's kind."""
    labels = np.full(0x110000, 1 + KINDS.index(OTHER), np.int32)
    for codes in _SCRIPTS:
        labels[codes.start : codes.stop] = [1 + KINDS.index(kind_of(chr(code))) for code in codes]
    return labels


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(utf_32_le_encode(text, "surrogatepass")[0], np.int32)


class Alphabet:
    """Inputs are characters and their kinds. Outputs are syllables, and tags written as `/n`.

    Labels follow the order of `characters`. With the commonest first, the arcs in use lie close together.
    """

    def __init__(self, characters: Iterable[str], tags: Iterable[str], syllables: Iterable[str]) -> None:
        readings = character_data.readings()
        variants = chain(character_data.simplified(), *character_data.simplified().values())
        always = map(chr, chain(range(0x20, 0x7F), character_data.UNIFIED))
        named = list(dict.fromkeys(chain(characters, "’‰·…—○", variants, always, readings)))
        self.inputs = Symbols(["<eps>", *KINDS, *named])
        spoken = {*syllables, *chain(*readings.values()), *chain(*character_data.phrases().values())}
        self.outputs = Symbols(["<eps>", *sorted(spoken), BLANK, *sorted({f"/{tag}" for tag in tags})])

        self.labels = _kinds().copy()
        """The input label of each code point."""
        codes = code_points("".join(named))
        kinds = np.concatenate([np.arange(len(KINDS) + 1), self.labels[codes]])
        self._kinds = {kind: np.flatnonzero(kinds == self.inputs.index(kind)) for kind in KINDS}
        self.labels[codes] = np.arange(len(KINDS) + 1, len(self.inputs))
        self.labels[list(FOLDS)] = self.labels[list(FOLDS.values())]

        self.syllables = np.zeros(len(self.inputs), np.int32)
        """The usual reading of each input label; epsilon if it has none."""
        self.syllables[self.spell("".join(readings))] = [self.outputs.index(r[0]) for r in readings.values()]

    def spell(self, text: str) -> np.ndarray:
        return self.labels[code_points(text)]

    def of_kind(self, *kinds: str) -> np.ndarray:
        return np.concatenate([self._kinds[kind] for kind in kinds])

    def tag(self, name: str) -> int:
        return self.outputs.index(name if name == BLANK else f"/{name}")

    def machine(self, groups: Iterable[Arcs], num_states: int) -> Machine:
        """The machine of these arcs, from state 0 to state 1."""
        finals = np.where(np.arange(num_states) == 1, 0.0, np.inf)
        origins, targets, inputs, outputs, costs = columns_of(groups)
        return Machine.from_arcs(
            origins,
            targets,
            inputs,
            outputs,
            costs,
            finals,
            input_symbols=self.inputs,
            output_symbols=self.outputs,
        )


class Sketch:
    """A machine under construction, whose states go by any names. It runs from "start" to "end"."""

    def __init__(self, alphabet: Alphabet) -> None:
        self.alphabet = alphabet
        self._states: dict[Hashable, int] = {"start": 0, "end": 1}
        self._arcs: list[Arcs] = []

    def read(
        self,
        source: Hashable,
        target: Hashable | list[str],
        characters: str | np.ndarray | Mapping[str, float],
        cost: float = 0.0,
        syllable: str | None = None,
    ) -> None:
        """Add an arc for each character or label, with its usual reading.

        A mapping gives their probabilities, and a list gives each its own target.
        """
        labels = (
            characters if isinstance(characters, np.ndarray) else self.alphabet.spell("".join(characters))
        )
        costs = cost - np.log(list(characters.values())) if isinstance(characters, Mapping) else cost
        outputs = self.alphabet.outputs.index(syllable) if syllable else self.alphabet.syllables[labels]
        self._add(source, target, labels, outputs, costs)

    def tag(self, source: Hashable, tag: str, cost: float = 0.0, target: Hashable = "end") -> None:
        """End a word."""
        self._add(source, target, [0], self.alphabet.tag(tag), cost)

    def skip(self, source: Hashable, target: Hashable, cost: float) -> None:
        self._add(source, target, [0], 0, cost)

    def machine(self) -> Machine:
        return self.alphabet.machine(self._arcs, len(self._states))

    def _add(self, source: Hashable, target: Hashable | list[str], *columns: ArrayLike) -> None:
        names = [source, *target] if isinstance(target, list) else [source, target]
        origin, *targets = (self._states.setdefault(name, len(self._states)) for name in names)
        self._arcs.append((origin, np.array(targets, int), *columns))
