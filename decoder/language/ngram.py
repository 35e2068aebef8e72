"""Back-off n-gram models: the public type, and the ways to get one."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np

from decoder._base import store
from decoder._base.cache import digest
from decoder._base.files import BINARY_ALLOWANCE, reading, unzipped, writing
from decoder._base.text import fold
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst import Machine, Symbols
from decoder.fst.openfst import MAGIC as MACHINE_MAGIC
from decoder.language import carpa, compact
from decoder.language.acceptor import Acceptor
from decoder.language.arpa import format_arpa, parse_arpa
from decoder.language.compact import Spelling
from decoder.language.kneser_ney import estimate
from decoder.language.look_ahead import look_ahead
from decoder.language.mixing import fitted_weights, mix, word_probabilities
from decoder.language.pruning import prune
from decoder.language.sentences import marked_sentences
from decoder.language.sphinx import MAGIC, parse_sphinx
from decoder.language.table import Table
from decoder.language.trie import END, MAX_ORDER, START, UNKNOWN, Trie

log = logging.getLogger(__name__)

_SENTENCES_AT_ONCE = 1 << 14
_OTHER_FORMATS = {
    carpa.MAGIC: "a G.carpa, which is used only in its Vosk model",
    b"mmap lm ": "a KenLM binary",
    MACHINE_MAGIC: "a machine, such as --grammar takes",
    store.MAGIC: "a machine, such as --grammar takes, or another file of ours or a zipped one",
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

    Get one from `read_ngram`, `train_ngram` or `mix_ngrams`.
    """

    def __init__(
        self, model: Trie | Table, spellings: Callable[[], Sequence[Spelling]] = tuple, name: StrPath = ""
    ) -> None:
        self._model, self._name = model, name
        self._spellings = spellings  # Pronunciations for words that a lexicon is likely to lack.

    @cached_property
    def _trie(self) -> Trie:
        return self._model if isinstance(self._model, Trie) else compact.unpack(self._model, self._name)

    @cached_property
    def _table(self) -> Table:
        return self._model if isinstance(self._model, Table) else compact.table_of(self._packed(), self._name)

    @property
    def _digest(self) -> str:
        if isinstance(trie := self._model, Table):
            return trie.digest
        arrays = trie.last_words, trie.firsts, trie.costs, trie.backoffs
        return digest(trie.words, trie.order, *arrays, self._spellings())

    def _packed(self) -> store.Stored:
        return compact.pack(self._trie, compact.USUAL_BITS, self._spellings())

    def __repr__(self) -> str:
        return f"NGram(order={self.order}, counts={self.counts})"

    @property
    def words(self) -> tuple[str, ...]:
        """The vocabulary, with `<s>` and `</s>`."""
        return self._model.words

    @property
    def order(self) -> int:
        """The length of the longest n-grams."""
        return len(self.counts)

    @property
    def counts(self) -> tuple[int, ...]:
        """How many unigrams, bigrams and so on the model holds."""
        if isinstance(self._model, Table):
            return tuple(self._model.packed.levels["count"].tolist())
        return tuple(level.stop - level.start for level in self._trie.levels)

    def cost(self, word: str, history: Sequence[str] | str = ()) -> float:
        """The cost of `word` after `history`, oldest word first; `<s>` stands for the sentence's start.

        A word outside the vocabulary counts as `<unk>`, and costs infinity if the model has none.
        """
        return float(self._model.score(self._encode([*_words(history)[-self.order :], word]))[-1])

    def sentence_cost(self, sentence: Sequence[str] | str) -> float:
        """The cost of a whole sentence, given without `<s>` and `</s>`, its end included."""
        return float(self._model.score(self._encode([START, *_words(sentence), END]))[1:].sum())

    def perplexity(self, sentences: Iterable[Sequence[str] | str]) -> Perplexity:
        """Score a text. A word that the model spells in another case is matched to it.

        Words outside the vocabulary, or with probability zero, are counted apart and left out of the cost.
        """
        numbers = self._model.numbers
        folded = {fold(word): number for word, number in reversed(numbers.items())}
        unknown = numbers.get(UNKNOWN, -1)
        total, count, words, scored = 0.0, 0, 0, 0
        remaining = marked_sentences(sentences)
        while batch := list(islice(remaining, _SENTENCES_AT_ONCE)):
            tokens = chain.from_iterable(batch)
            text = np.array([numbers[w] if w in numbers else folded.get(fold(w), unknown) for w in tokens])
            costs = self._model.score(text, start=numbers[START])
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
        return NGram(prune(self._trie, threshold, size), self._spellings)

    def arpa(self) -> Iterator[str]:
        """The model as the text of an ARPA file, in pieces."""
        return format_arpa(self._trie)

    def write(self, path: StrPath) -> None:
        """Save as an ARPA file, gzipped if the name ends in `.gz`."""
        with writing(path) as file:
            file.writelines(piece.encode() for piece in self.arpa())

    def save(
        self,
        path: StrPath,
        *,
        bits: int = compact.USUAL_BITS,
        pronunciations: Mapping[str, Iterable[Sequence[str]]] | None = None,
    ) -> None:
        """Save in our compact format, which `read_ngram` opens at once and asks where it lies on disk.

        Each cost takes at most `bits`. With 16 it is within 0.001 of the model's own, and with 8 within 0.1.
        `pronunciations` go with the model, for words that a lexicon may lack: for each, a list of lists of
        phones.
        """
        if not isinstance(bits, Integral) or not compact.FEWEST_BITS <= bits <= compact.USUAL_BITS:
            raise OptionError(
                f"a cost takes from {compact.FEWEST_BITS} to {compact.USUAL_BITS} bits, not {bits}"
            )
        given = [(word, tuple(way)) for word, ways in (pronunciations or {}).items() for way in ways]
        store.save(path, compact.pack(self._trie, int(bits), [*self._spellings(), *given]))

    def machine(self, words: Symbols | None = None) -> Machine:
        """M: a deterministic tropical acceptor over `words`, by default the model's own.

        N-grams with other words are dropped, and words that the model lacks get no arc. Arcs are sorted by
        label. Back-off is a failure arc, labelled `len(words)`. State 0 is the empty history. Final weights
        include any backing off. A history that nothing continues has no state: the arcs that would reach it
        carry its back-off cost.
        """
        return _acceptor(self._trie, words).machine()

    def _encode(self, words: Iterable[str]) -> np.ndarray:
        numbers = self._model.numbers
        unknown = numbers.get(UNKNOWN, -1)
        return np.array([numbers.get(word, unknown) for word in words], np.int32)


def train_ngram(
    sentences: Iterable[Sequence[str] | str],
    *,
    order: int = 3,
    vocabulary: Iterable[str] | None = None,
    min_count: int | Sequence[int] = 1,
) -> NGram:
    """Estimate an interpolated modified Kneser-Ney model from sentences, each a string or a list of words.

    With a `vocabulary`, every word in it gets a probability and any other word counts as `<unk>`.

    An n-gram of two words or more is left out if it occurs less than `min_count` times. A list gives the
    counts for bigrams, trigrams and so on, and its last one holds for all longer n-grams. The sentences are
    gone through once, and wait in a temporary file, so memory grows only with the model.

    >>> model = train_ngram(["go forward", "go back"], order=2)
    >>> model.cost("back", ["go"]) < model.cost("back", ["forward"])
    True
    """
    if not 1 <= order <= MAX_ORDER:
        raise OptionError(f"the order must be from 1 to {MAX_ORDER}, not {order}")
    if isinstance(vocabulary, str | PathLike):
        raise OptionError("give the vocabulary as a list of words, not as one string or a path")
    least = [1, *(min_count if isinstance(min_count, Sequence) else [min_count])]
    if not all(isinstance(count, Integral) for count in least) or least != sorted(least):
        raise OptionError(
            f"the least counts must be whole numbers from 1 up, none below the one before, not {min_count}"
        )
    least = [int(count) for count in (least + least[-1:] * order)[:order]]
    return NGram(estimate(marked_sentences(sentences), least, vocabulary))


def mix_ngrams(
    models: Sequence[NGram],
    *,
    weights: Sequence[float] | None = None,
    tune: Iterable[Sequence[str] | str] | None = None,
) -> NGram:
    """Interpolate models, whatever their vocabularies and orders.

    The `weights` are scaled to sum to 1. By default they are equal, or else those that suit the sentences
    `tune` best, which are logged. An n-gram that any model lists gets the weighted sum of all their
    probabilities, in which a word that a model lacks has none. The other n-grams back off.

    >>> one, other = train_ngram(["go forward"], order=2), train_ngram(["go back"], order=2)
    >>> mixed = mix_ngrams([one, other], weights=[3, 1])
    >>> mixed.cost("forward", ["go"]) < mixed.cost("back", ["go"])
    True
    """
    if not isinstance(models, Sequence) or not models or not all(isinstance(one, NGram) for one in models):
        raise OptionError("give a list of models, such as read_ngram and train_ngram return")
    if weights is not None and tune is not None:
        raise OptionError("give either the weights or a text to tune them on, not both")
    if tune is not None:
        text = list(chain.from_iterable(marked_sentences(tune)))
        probabilities = np.array([word_probabilities(model._trie, text) for model in models])
        is_known = probabilities.any(axis=0)
        if all(text[place] == END for place in np.flatnonzero(is_known)):
            raise DecoderError("the text to tune on has no word that the models know; check its letter case")
        weights = fitted_weights(probabilities[:, is_known]).tolist()
        log.info("The weights that suit the text are %s", " ".join(f"{weight:.3f}" for weight in weights))
    shares = np.ones(len(models)) if weights is None else np.array(weights, float)
    if shares.shape != (len(models),) or not (shares >= 0).all() or not 0 < shares.sum() < np.inf:
        raise OptionError(f"give a weight of 0 or more for each of the {len(models)} models, not {weights}")
    used = [model for model, share in zip(models, shares, strict=True) if share]
    mixed = mix([model._trie for model in used], (shares[shares > 0] / shares.sum()).tolist())
    spellings = list(dict.fromkeys(chain.from_iterable(model._spellings() for model in used)))
    return NGram(mixed, spellings.copy)


def stored_ngram(stored: store.Stored, name: StrPath) -> NGram:
    """The model in a compact file or in the cache."""
    return NGram(compact.table_of(stored, name), partial(compact.spellings_in, stored), name)


def read_ngram(path: StrPath, *, encoding: str | None = None) -> NGram:
    """Read an ARPA file or a Sphinx `lm.bin`, gzipped or not, or open a compact file. The content tells which
    it is.

    The marks `<s>`, `</s>` and `<unk>` are read in any case, and have these spellings in the model.
    """
    if store.kind_of(path) == compact.KIND:
        return stored_ngram(store.load(path, compact.KIND, compact.VERSION), path)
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
