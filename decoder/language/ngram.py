"""Back-off n-gram models: the public type, and the ways to get one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from os import PathLike
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.files import BINARY_ALLOWANCE, reading, unzipped, writing
from decoder._base.text import fold
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst import Machine, Symbols
from decoder.fst.openfst import MAGIC as MACHINE_MAGIC
from decoder.language.acceptor import Acceptor
from decoder.language.arpa import format_arpa, parse_arpa
from decoder.language.kneser_ney import estimate
from decoder.language.look_ahead import look_ahead
from decoder.language.pruning import prune
from decoder.language.sentences import marked_sentences
from decoder.language.sphinx import MAGIC, parse_sphinx
from decoder.language.trie import END, MAX_ORDER, START, UNKNOWN, Trie

_SENTENCES_AT_ONCE = 1 << 14
_OTHER_FORMATS = {
    b"mmap lm ": "a KenLM binary",
    MACHINE_MAGIC: "a machine, such as --grammar takes",
    store.MAGIC: "a machine, such as --grammar takes, or another file of ours",
    b"SRILM_BINARY_NGRAM": "an SRILM binary",
    b"\x11\0\0\0Darpa Trigram LM": "an old Sphinx DMP file",
    b"\0\0\0\x11Darpa Trigram LM": "an old Sphinx DMP file",
}


@dataclass(frozen=True, kw_only=True)
class Perplexity:
    """How well a model predicts a text."""

    perplexity: float
    """The exponential of the mean cost of the known words and the sentence ends."""
    cost: float
    """The sum of those costs."""
    sentences: int
    words: int
    unknown: int
    """How many of the words were left out."""


class NGram:
    """An immutable back-off model of any order. Costs are negative natural logarithms.

    Get one from `read_ngram` or `train_ngram`.
    """

    def __init__(self, trie: Trie) -> None:
        self._trie = trie

    def __repr__(self) -> str:
        return f"NGram(order={self.order}, counts={self.counts})"

    @property
    def words(self) -> tuple[str, ...]:
        """The vocabulary, with `<s>` and `</s>`."""
        return self._trie.words

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return self._trie.order

    @property
    def counts(self) -> tuple[int, ...]:
        """How many unigrams, bigrams and so on the model holds."""
        return tuple(level.stop - level.start for level in self._trie.levels)

    def cost(self, word: str, history: Sequence[str] | str = ()) -> float:
        """The cost of `word` after `history`, oldest word first; `<s>` stands for the sentence's start.

        A word outside the vocabulary counts as `<unk>`, and costs infinity if the model has none.
        """
        return float(self._trie.score(self._encode([*_words(history)[-self.order :], word]))[-1])

    def sentence_cost(self, sentence: Sequence[str] | str) -> float:
        """The cost of a whole sentence, given without `<s>` and `</s>`, its end included."""
        return float(self._trie.score(self._encode([START, *_words(sentence), END]))[1:].sum())

    def perplexity(self, sentences: Iterable[Sequence[str] | str]) -> Perplexity:
        """Score a text. A word that the model spells in another case is matched to it.

        Words outside the vocabulary, or with probability zero, are counted apart and left out of the cost.
        """
        numbers = self._trie.numbers
        folded = {fold(word): number for word, number in reversed(numbers.items())}
        unknown = numbers.get(UNKNOWN, -1)
        total, count, words, scored = 0.0, 0, 0, 0
        remaining = marked_sentences(sentences)
        while batch := list(islice(remaining, _SENTENCES_AT_ONCE)):
            tokens = chain.from_iterable(batch)
            text = np.array([numbers[w] if w in numbers else folded.get(fold(w), unknown) for w in tokens])
            costs = self._trie.score(text, start=numbers[START])
            costs = costs[np.isfinite(costs) & (text != unknown) & (text != numbers[START])]
            total, scored = total + float(costs.sum()), scored + len(costs)
            count, words = count + len(batch), words + len(text) - 2 * len(batch)
        if not scored:
            raise DecoderError("the text has no words to score; give one sentence a line")
        with np.errstate(over="ignore"):
            perplexity = float(np.exp(total / scored))
        left_out = words + count - scored
        return Perplexity(perplexity=perplexity, cost=total, sentences=count, words=words, unknown=left_out)

    def prune(self, *, threshold: float | None = None, size: int | None = None) -> "NGram":
        """A smaller model, by Stolcke's relative entropy criterion. Unigrams always stay.

        An n-gram goes if losing it alone would raise perplexity by a fraction under `threshold`, or if it
        is not among the best `size` n-grams of all lengths.
        """
        if threshold is None and size is None:
            raise OptionError("say how far to prune: give a threshold, such as 1e-7, or a size")
        if threshold is not None and not threshold >= 0:
            raise OptionError(f"the threshold must be 0 or more, such as 1e-7, not {threshold}")
        if size is not None and size < len(self.words):
            raise OptionError(f"the size must be at least {len(self.words)}, since every unigram stays")
        return NGram(prune(self._trie, threshold, size))

    def arpa(self) -> Iterator[str]:
        """The model as the text of an ARPA file, in pieces."""
        return format_arpa(self._trie)

    def write(self, path: StrPath) -> None:
        """Save as an ARPA file, gzipped if the name ends in `.gz`."""
        with writing(path) as file:
            file.writelines(piece.encode() for piece in self.arpa())

    def machine(self, words: Symbols | None = None) -> Machine:
        """M: a deterministic tropical acceptor over `words`, by default the model's own.

        N-grams with other words are dropped, and words that the model lacks get no arc. Arcs are sorted by
        label. Back-off is a failure arc, labelled `len(words)`. State 0 is the empty history. Final weights
        include any backing off. A history that nothing continues has no state: the arcs that would reach it
        carry its back-off cost.
        """
        return _acceptor(self._trie, words).machine()

    def _encode(self, words: Iterable[str]) -> np.ndarray:
        numbers = self._trie.numbers
        unknown = numbers.get(UNKNOWN, -1)
        return np.array([numbers.get(word, unknown) for word in words], np.int32)


def train_ngram(
    sentences: Iterable[Sequence[str] | str], *, order: int = 3, vocabulary: Iterable[str] | None = None
) -> NGram:
    """Estimate an interpolated modified Kneser-Ney model from sentences, each a string or a list of words.

    With a `vocabulary`, every word in it gets a probability and any other word counts as `<unk>`.

    >>> model = train_ngram(["go forward", "go back"], order=2)
    >>> model.cost("back", ["go"]) < model.cost("back", ["forward"])
    True
    """
    if not 1 <= order <= MAX_ORDER:
        raise OptionError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    if isinstance(vocabulary, str | PathLike):
        raise OptionError("give the vocabulary as a list of words, not as one string or a path")
    return NGram(estimate(marked_sentences(sentences), order, vocabulary))


def read_ngram(path: StrPath, *, encoding: str | None = None) -> NGram:
    """Read an ARPA file or a Sphinx `lm.bin`, gzipped or not. The content tells which it is.

    The marks `<s>`, `</s>` and `<unk>` are read in any case, and have these spellings in the model.
    """
    binary = _binary_content(path)
    words, levels = parse_sphinx(binary, path, encoding) if binary else parse_arpa(path, encoding)
    for mark in (START, END, UNKNOWN):
        if mark not in words:
            words = _respell(words, mark)
    if set(words) <= {START, END}:
        raise InputError(path, "the model has no words, so its grammar is empty; train it on some text")
    if END not in words:
        raise InputError(path, f"the model has no {END}, so no sentence can end; add a unigram for it")
    if START not in words:
        words.append(START)
    trie = Trie.from_levels(words, levels)
    possible = np.unique(trie.last_words[np.isfinite(trie.costs)]).tolist()
    if trie.numbers[END] not in possible:
        raise InputError(path, f"{END} has probability zero, so no sentence can end; give it a probability")
    if all(words[word] in (START, END) for word in possible):
        raise InputError(path, "every word has probability zero, so the grammar is empty; train it again")
    return NGram(trie)


def split(model: NGram, words: Symbols | None = None, *, bigrams: int = 0) -> tuple[Machine, Machine]:
    """M as `(small, difference)`: two machines of M's form whose costs add up to M's for every sentence.

    `small` is look-ahead to compile into a graph: at most `bigrams` bigrams, chosen by joint probability
    times the gain over the word's frequency, and unigrams fitted to what they leave. Backing off early
    never pays in it, so its failure arcs may be read as epsilons. `difference` has M's states and arcs,
    and some negative weights.
    """
    whole = _acceptor(model._trie, words)
    small = look_ahead(whole.trie, np.concatenate([whole.arcs, whole.endings]), bigrams)
    return Acceptor(small, whole.words).machine(), whole.machine(minus=small)


def _acceptor(trie: Trie, words: Symbols | None) -> Acceptor:
    if not isinstance(words, Symbols | None):
        raise OptionError("give the words as a table, such as decoder.fst.Symbols(['<eps>', 'yes', 'no'])")
    if words is None or len(words) <= 1:
        words = Symbols(["<eps>", *(word for word in trie.words if word not in (START, END, "<eps>"))])
    acceptor = Acceptor(trie, words)
    acceptor.require_words()
    return acceptor


def _binary_content(path: StrPath) -> bytes | None:
    """The bytes of a Sphinx file, or None for what may be text."""
    if not Path(path).is_file():  # A look into a pipe would use up its start.
        return None
    with reading(path) as file:
        source = unzipped(file, path, BINARY_ALLOWANCE)
        if (head := source.read(32)).startswith(MAGIC):
            return head + source.read()
    for magic, name in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(
                path, f"is {name}, which cannot be read as an n-gram; give the model as an ARPA file"
            )
    return None


def _respell(words: list[str], mark: str) -> list[str]:
    other = next((word for word in words if word.lower() == mark), None)
    return [mark if word == other else word for word in words]


def _words(text: Sequence[str] | str) -> Sequence[str]:
    return text.split() if isinstance(text, str) else text
