"""Punctuation and capitals from the words alone, beside those of an n-gram."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder.fst import Machine, best_paths, compose
from decoder.language import train_ngram
from decoder.lattice import Word
from decoder.spoken import split_sentences
from decoder.training.written.examples import Reader
from decoder.written import Writer
from decoder.written.labels import FILLERS, Mark, Role
from decoder.written.writer import write_untimed
from recipes._measure import table_of
from recipes._written import WORDS, texts_of

SOURCES = {"podcasts": "changelog", "books": "books"}
_FROM_EACH, _DOCUMENTS = 2500, 30  # So many words are taken from each of so many documents.
_NGRAM_SHARE, _NGRAM_WORDS = 0.2, 50_000
_SIGNS = {",": Mark.COMMA, ".": Mark.STOP, "?": Mark.QUESTION}


class Labelled(NamedTuple):
    """Spoken words, each with the mark after it and whether it has a capital."""

    words: list[str]
    marks: np.ndarray
    capitals: np.ndarray
    opens: np.ndarray


def labelled(paragraphs: Iterable[str], reader: Reader) -> Labelled:
    found, forms = reader.read(paragraphs), list(reader.forms)
    words = [forms[form] for form in found.forms]
    capitals = np.array([word != word.lower() for word in words], bool)
    is_spelled = np.isin(found.roles, [Role.LETTERS, Role.CONTINUES])  # The reader has lost their capitals.
    return Labelled([word.lower() for word in words], found.marks, capitals, found.opens | is_spelled)


def labels_of(spoken: list[str], written: Sequence[Word]) -> Labelled:
    """What the written words say of the spoken ones, which their times count."""
    marks, capitals = np.zeros(len(spoken), int), np.zeros(len(spoken), bool)
    for word, after in zip(written, [*(word.word for word in written[1:]), "A"], strict=False):
        mark = _SIGNS.get(word.word[-1], Mark.NONE)
        is_short = mark == Mark.STOP and word.word.count(".") + word.word.istitle() > 1
        is_short = is_short and len(word.word) > 2 and len(list(split_sentences(f"{word.word} {after}"))) == 1
        marks[int(word.end) - 1], capitals[int(word.start)] = (
            mark * (not is_short),
            word.word != word.word.lower(),
        )
    return Labelled(spoken, marks, capitals, np.roll(marks, 1) > Mark.COMMA)


class Tally:
    """The hits, and the counts in the truth and in the guess, for each figure."""

    def __init__(self) -> None:
        self._counts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))

    def add(self, truth: Labelled, guess: Labelled, pairs: np.ndarray | None = None) -> None:
        """`pairs` are the places in each of the words that stand for each other, if their words differ."""
        left, right = np.tile(np.arange(len(truth.words)), (2, 1)) if pairs is None else pairs
        sides = []
        for own, places, other, others in ((truth, left, guess, right), (guess, right, truth, left)):
            counts = ~own.opens & np.array([word.partition("'")[0] != "i" for word in own.words], bool)
            counts[places] &= ~other.opens[others]
            sides.append(
                {
                    "sentence ends": np.isin(own.marks, [Mark.STOP, Mark.QUESTION]),
                    "commas": own.marks == Mark.COMMA,
                    "capitals": own.capitals & counts,
                    "question marks": own.marks == Mark.QUESTION,
                }
            )
        for name, wanted in sides[0].items():
            given = sides[1][name]
            self._counts[name] += (wanted[left] & given[right]).sum(), wanted.sum(), given.sum()

    def f1(self) -> dict[str, str]:
        return {name: f"{200 * hits / max(sum(rest), 1):.1f}" for name, (hits, *rest) in self._counts.items()}


def held_out(texts: Path, source: str, part: str) -> Iterator[Labelled]:
    reader = Reader(english=True, fillers=FILLERS, varied=False)
    for _, paragraphs in zip(range(_DOCUMENTS), texts_of(texts, source, part, 1 << 30), strict=False):
        count = np.searchsorted(np.cumsum([paragraph.count(" ") + 1 for paragraph in paragraphs]), _FROM_EACH)
        yield labelled(paragraphs[: count + 1], reader)


def _measured(title: str, guess: Callable[[list[str]], Labelled], texts: Path, part: str) -> str:
    rows = []
    for name, source in SOURCES.items():
        tally, size = Tally(), 0
        for truth in held_out(texts, source, part):
            tally.add(truth, guess(truth.words))
            size += len(truth.words)
        rows.append({f"F1 of {title}": name, "words": f"{size:,}"} | tally.f1())
    return table_of(rows)


def of_writer(writer: Writer, texts: Path, part: str) -> str:
    return _measured("--written", lambda words: labels_of(words, write_untimed(writer, words)), texts, part)


def of_ngram(texts: Path, part: str) -> str:
    """A trigram of words in their letter case and of marks, and its likeliest way to write each document."""
    reader, signs = Reader(english=True, fillers=FILLERS, varied=False), [[], *map(list, _SIGNS), []]
    parts = [
        reader.read(document)
        for source, words in WORDS.items()
        for document in texts_of(texts, source, "train", round(words * _NGRAM_SHARE))
    ]
    forms, uses = list(reader.forms), np.bincount(np.concatenate([one.forms for one in parts]))
    vocabulary = [*_SIGNS, *(forms[form] for form in np.argsort(-uses)[:_NGRAM_WORDS])]
    runs = (zip(one.forms.tolist(), one.marks.tolist(), strict=True) for one in parts)
    lines = ([token for form, mark in run for token in (forms[form], *signs[mark])] for run in runs)
    machine = train_ngram(lines, vocabulary=vocabulary, min_count=2).machine()
    return _measured("a trigram", _Trigram(machine), texts, part)


class _Trigram:
    def __init__(self, machine: Machine) -> None:
        assert machine.input_symbols
        self._machine, self._names, self._cased = machine, machine.input_symbols, defaultdict(list)
        for label, name in enumerate(self._names):
            self._cased[name.lower()].append(label)

    def __call__(self, words: list[str]) -> Labelled:
        arcs = []
        for place, word in enumerate(words):
            arcs += [(2 * place, label) for label in self._cased.get(word) or self._cased["<unk>"]]
            arcs += [(2 * place + 1, label) for label in (0, *map(self._names.index, _SIGNS))]
        states, labels = np.array(arcs).T
        finals = np.append(np.full(2 * len(words), np.inf), 0)
        ways = Machine.from_arcs(states, states + 1, labels, labels, 0.0 * labels, finals)
        written: list[str] = []
        for name in map(str, best_paths(compose(ways, self._machine))[0].output):
            if name in _SIGNS:
                written[-1] += name
            else:
                written.append("Name" if name == "<unk>" else name)  # Most rare words are names.
        return labels_of(words, [Word(word, place, place + 1, 1) for place, word in enumerate(written)])
