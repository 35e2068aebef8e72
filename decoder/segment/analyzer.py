"""Segmentation and pronunciation as the best path through `S ∘ D*`."""

from codecs import utf_32_le_decode
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder._base.jit import tight
from decoder.errors import OptionError
from decoder.fst import Machine, best_paths, compose
from decoder.fst.machine import frozen, pack_machine, unpack_machine
from decoder.fst.scanning import Scanner, lay_out, scan
from decoder.segment.alphabet import BLANK, code_points
from decoder.segment.model import Model
from decoder.segment.transducer import alphabet_of, transducer

MAX_ANALYSES = 10_000
_PIECE = 1 << 12  # A long text is scanned some lines at a time, to stay in the processor's cache.
_LINE_FEED = 10


@dataclass(frozen=True, kw_only=True, slots=True)
class Token:
    """A word: `text[start:end]` of the input."""

    word: str
    start: int
    end: int
    tag: str
    pinyin: tuple[str, ...]
    """A syllable for each Chinese character, such as `ri4`. The neutral tone is 0."""


class Analysis(NamedTuple):
    """One way to cut a text, and its cost."""

    tokens: list[Token]
    cost: float


class Analyzer:
    """Runs what `compiled` makes. It calls `build` for that when it is first used."""

    def __init__(self, build: Callable[[], store.Stored]) -> None:
        self._build = build

    @cached_property
    def _stored(self) -> store.Stored:
        return self._build()

    @cached_property
    def _scanner(self) -> Scanner:
        return Scanner(self._stored.arrays["slots"])

    @cached_property
    def _labels(self) -> np.ndarray:
        return self._stored.arrays["labels"]

    @cached_property
    def _outputs(self) -> list[str]:
        names = store.unpack_strings(self._stored.arrays["output_symbols"])
        return [name.removeprefix("/") for name in names]

    @cached_property
    def _blank(self) -> int:
        return self._outputs.index(BLANK)

    @cached_property
    def machine(self) -> Machine:
        """`D*`, from characters to syllables and tags."""
        return unpack_machine(self._stored.meta, self._stored.arrays)

    def words(self, text: str) -> list[str]:
        """The words of `text`, as typed. White space between them is left out."""
        if len(text) > _PIECE and "\n" in text[_PIECE:-1]:
            return list(chain.from_iterable(self.words(piece) for _, piece in _pieces(text)))
        lines = np.empty(2 * len(text), np.int32)
        size = self._scanner.run(_word_a_line, code_points(text), self._labels, self._blank, lines)[0]
        return utf_32_le_decode(lines[: size - 1].data, "surrogatepass", True)[0].split("\n") if size else []

    def segment(self, text: str) -> list[Token]:
        """The words of `text`, with their places, tags and pinyin."""
        tokens = []
        for offset, piece in _pieces(text):
            path, _ = self._scanner.best(self._spell(piece))
            tokens += self._tokens(text, offset, path[:, 0].tolist(), (path[:, 1] + offset).tolist())
        return tokens

    def cost(self, text: str) -> float:
        """The cost of the best analysis."""
        return self._scanner.best(self._spell(text))[1]

    def lattice(self, text: str) -> Machine:
        """`S ∘ D*`: every analysis of `text`. It has no cycles."""
        labels, places = self._spell(text), np.arange(len(text))
        finals = np.append(np.full(len(text), np.inf), 0.0)
        symbols = self.machine.input_symbols
        string = Machine.from_arcs(
            places, places + 1, labels, labels, np.zeros(len(text)), finals, input_symbols=symbols
        )
        return compose(string, self.machine)

    def nbest(self, text: str, n: int) -> list[Analysis]:
        """The `n` best ways to cut `text`, best first, each with its best tags and pinyin."""
        if not 1 <= n <= MAX_ANALYSES:
            raise OptionError(f"the number of analyses must be from 1 to {MAX_ANALYSES:,}, not {n}")
        lattice = self.lattice(text)
        reads, ends = lattice.inputs > 0, lattice.outputs >= self._blank
        cuts = lattice.replace(outputs=reads + 2 * ends, output_symbols=None)
        analyses = []
        for path in best_paths(cuts, n, distinct=True):
            arcs = np.array(path.arcs, int)
            tokens = self._tokens(text, 0, lattice.outputs[arcs].tolist(), np.cumsum(reads[arcs]).tolist())
            analyses.append(Analysis(tokens, path.weight))
        return analyses

    def _spell(self, text: str) -> np.ndarray:
        return self._labels.take(code_points(text))

    def _tokens(self, text: str, start: int, outputs: list[int], places: list[int]) -> list[Token]:
        tokens, blank, names = [], self._blank, self._outputs
        syllables: list[str] = []
        for output, end in zip(outputs, places, strict=True):
            if output >= blank:
                if output > blank:
                    word, tag = text[start:end], names[output]
                    tokens.append(Token(word=word, start=start, end=end, tag=tag, pinyin=tuple(syllables)))
                start, syllables = end, []
            elif output:
                syllables.append(names[output])
        return tokens


def analyzer_of(model: Model) -> Analyzer:
    return Analyzer(lambda: compiled(model))


def compiled(model: Model) -> store.Stored:
    alphabet = alphabet_of(model)
    machine = transducer(model, alphabet)
    meta, arrays = pack_machine(machine)
    return store.Stored(
        "segmenter", 1, meta, arrays | {"slots": lay_out(machine), "labels": frozen(alphabet.labels)}
    )


def _pieces(text: str) -> Iterator[tuple[int, str]]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield start, text[start:end]
        start = end


@tight
def _word_a_line(
    slots: np.ndarray,
    tokens: np.ndarray,
    costs: np.ndarray,
    trail: np.ndarray,
    codes: np.ndarray,
    labels: np.ndarray,
    blank: int,
    lines: np.ndarray,
) -> int:
    """Scan, copy each word to `lines` with a line feed after it, and return their size.

    It is all one kernel because on a short text the calls would cost more than the work.
    """
    for place in range(len(codes)):
        lines[place] = labels[np.uint32(codes[place])]
    first = scan(slots, tokens, costs, trail, lines[: len(codes)])
    if first < 0:
        return first
    size = start = np.uint32(0)
    for row in range(first, len(trail), 3):
        output, end = trail[np.uint64(row + 1)], np.uint32(trail[np.uint64(row + 2)])
        if output > blank:
            for at in range(start, end):
                lines[size] = codes[at]
                size = np.uint32(size + 1)
            lines[size] = _LINE_FEED
            size = np.uint32(size + 1)
        if output >= blank:
            start = end
    return np.int64(size)  # type: ignore[return-value]
