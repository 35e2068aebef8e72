"""Changing a model: a user's words, a segmented corpus, or raw text."""

import dataclasses
import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain, pairwise
from os import PathLike

from decoder.errors import OptionError, StrPath
from decoder.segment import character_data
from decoder.segment.analyzer import Analyzer, Token, analyzer_of
from decoder.segment.dictionary import AFFIXES
from decoder.segment.estimation import add_names, default_model
from decoder.segment.files import read_dictionary
from decoder.segment.model import MAX_WORD, Entry, Model
from decoder.segment.standard import Cuts, learn_splits

log = logging.getLogger(__name__)

DISCOUNT = 0.75
"""What each word of a corpus gives up of its count, for the model that was there before."""

_CLASSES = {"nr": "name", "nrt": "foreign", "nw": "compound", "m": "numeral"}
_MARGIN = 2.0  # How many times likelier a user's word is made than any other analysis of it.


def load_model(
    path: StrPath | None = None,
    *,
    names: StrPath | None = None,
    foreign_names: StrPath | None = None,
    encoding: str | None = None,
) -> Model:
    """The default model or a saved one, with a user's lists of names."""
    model = default_model() if path is None else Model.load(path)
    return add_names(model, personal=names, foreign=foreign_names, encoding=encoding)


def add_words(model: Model, files: Iterable[StrPath], *, encoding: str | None = None) -> Model:
    tags = {entry.tag for entry in model.words.values()}
    lines = chain.from_iterable(read_dictionary(file, encoding, tags) for file in files)
    given = {model.entry_for(word): (count, tag) for word, count, tag in lines}
    if not given:
        return model
    words, whole = dict(model.words), []
    usual = Entry(model.total / max(len(words), 1), "nz")
    for word, (count, tag) in given.items():
        listed = words.get(word, usual)
        if count == 0:
            words.pop(word, None)
            continue
        if not count or word not in words:
            whole.append(word)
        words[word] = Entry(count or max(listed.frequency, usual.frequency), tag or listed.tag)
    splits = {word: split for word, split in model.splits.items() if word not in given}
    bigrams = {pair: p for pair, p in model.bigrams.items() if pair[0] in words and pair[1] in words}
    model = dataclasses.replace(model, words=words, splits=splits, bigrams=bigrams)
    rivals = _segmenter(model, whole)
    for word in whole:
        found = rivals.segment(word)
        if len(found) > 1 or found[0].tag != words[word].tag:
            words[word] = Entry(_MARGIN * model.total * math.exp(-rivals.cost(word)), words[word].tag)
    return dataclasses.replace(model, words=words)


def _segmenter(model: Model, lines: Iterable[str]) -> Analyzer:
    return analyzer_of(model.restricted("\n".join(lines)))


def train(model: Model, sentences: Iterable[Sequence[str]], *, bigram: bool = False) -> Model:
    """Learn a corpus's standard, and then mix its counts in."""
    corpus = [] if isinstance(sentences, PathLike) else list(sentences)
    if not any(corpus) or any(isinstance(sentence, str) for sentence in corpus):
        raise OptionError("training needs sentences, each of them a list of words; read_corpus reads a file")
    for word in set(chain(*corpus)):
        if not 0 < len(word) <= MAX_WORD or word != " ".join(word.split()):
            raise OptionError(
                f"{word[:20]!r} is no word: give 1 to {MAX_WORD} characters, without white space"
            )
    model = dataclasses.replace(model, splits={}, bigrams={}, apart=frozenset())
    segmenter = _segmenter(model, map("".join, corpus))
    ways: dict[str, Counter[Cuts]] = defaultdict(Counter)
    votes: Counter[str] = Counter()
    tags: dict[str, str] = {}
    for sentence in corpus:
        bounds = set(accumulate(map(len, sentence), initial=0))
        for token in segmenter.segment("".join(sentence)):
            cuts = tuple(i - token.start for i in range(token.start + 1, token.end) if i in bounds)
            entry = model.entry_for(token.word)
            if token.start in bounds and token.end in bounds:
                tags[entry] = token.tag
                if len(entry) > 1 and entry in model.words:
                    ways[entry][cuts] += 1
                if joint := _joint(token, entry, model):
                    votes[joint] += 1 if cuts else -1
    entries = _entries(model, corpus)
    counts = Counter(filter(None, chain(*entries)))
    for word, count in counts.items():
        if len(word) > 1 and word not in ways:
            ways[word][()] = count
    rates = {name: rate for name, rate in model.rates.items() if name not in AFFIXES or votes[name] <= 0}
    apart = {"name"} if votes["name"] > 0 else set()
    apart |= {"date"} if votes["date"] >= 0 else set()
    splits = learn_splits(model.words, {word: cuts for word, cuts in ways.items() if word in model.words})
    model = dataclasses.replace(model, rates=rates, apart=frozenset(apart), splits=splits)
    new = sum(len(word) == 2 and count == 1 and word not in model.words for word, count in counts.items())
    model = _mixed(model, counts, Counter(compound=new), tags, sum(map(len, corpus)))
    return dataclasses.replace(model, bigrams=_bigrams(entries)) if bigram else model


def _joint(token: Token, entry: str, model: Model) -> str | None:
    """The construction that `token` is a case of, if a standard may write its pieces apart."""
    if token.tag == "nr":
        return "name" if len(entry) == 3 else None
    if token.tag == "t":
        return None if entry in model.words else "date"
    return next(
        (text for text, affix in AFFIXES.items() if affix.tag == token.tag and entry.endswith(text)), None
    )


def _entries(model: Model, corpus: Sequence[Sequence[str]]) -> list[list[str | None]]:
    """Each word's entry, listed or new. Numbers, Latin and signs have none: patterns cover them."""
    hanzi, entries = character_data.readings().keys(), {}
    for word in set(chain(*corpus)):
        entry = model.entry_for(word)
        chinese = not hanzi.isdisjoint(entry) and not any(map(str.isdecimal, entry))
        entries[word] = entry if chinese or entry in model.words else None
    return [[entries[word] for word in sentence] for sentence in corpus]


def _mixed(
    model: Model, counts: Counter[str], classes: Counter[str], tags: Mapping[str, str], size: int
) -> Model:
    """Interpolate a corpus's counts with the model by absolute discounting.

    The model's own counts stay, and its total grows. Patterns keep their cost.
    """
    scale = model.total / (DISCOUNT * max(len(counts), 1))
    words, total = dict(model.words), max(scale * size, model.total)
    for word, count in counts.items():
        frequency, tag = words.get(word) or (0, tags.get(word, "nw"))
        words[word] = Entry(frequency + scale * (count - DISCOUNT), tag)
    rates = dict(model.rates)
    for name, count in classes.items():
        if count and model.examples.get(name):
            rates[name] = rates.get(name, 0) + scale * count
    return dataclasses.replace(model, words=words, total=total, rates=rates)


def _bigrams(entries: Iterable[Sequence[str | None]]) -> dict[tuple[str, str], float]:
    pairs = Counter((a, b) for sentence in entries for a, b in pairwise(sentence) if a and b)
    histories = Counter(chain(*entries))
    return {pair: (count - DISCOUNT) / histories[pair[0]] for pair, count in pairs.items()}


def reestimate(model: Model, lines: Iterable[str], *, iterations: int = 2, bigram: bool = False) -> Model:
    """A model whose costs suit raw text: segment it, count the words, and do so again with the new costs."""
    if iterations < 1:
        raise OptionError(f"iterations must be at least 1, not {iterations}")
    if isinstance(lines, str | PathLike):
        raise OptionError("give the text to adapt to as a list of lines, not as one string or a path")
    lines = list(lines)
    latest = model
    for iteration in range(1, iterations + 1):
        segmenter = _segmenter(latest, lines)
        corpus, tagged = [], Counter[tuple[str, str]]()
        for line in lines:
            tokens = segmenter.segment(line)
            corpus.append([token.word for token in tokens])
            tagged.update((token.word, token.tag) for token in tokens)
        if not tagged:
            raise OptionError("the text to adapt to has no words")
        entries = [[e if e in model.words else None for e in line] for line in _entries(model, corpus)]
        classes: Counter[str] = Counter()
        for (word, tag), count in tagged.items():
            if tag in _CLASSES and word.isalpha() and model.entry_for(word) not in model.words:
                classes[_CLASSES[tag]] += count
        latest = _mixed(model, Counter(filter(None, chain(*entries))), classes, {}, tagged.total())
        log.info("Pass %d: %s words", iteration, f"{tagged.total():,}")
    return dataclasses.replace(latest, bigrams=_bigrams(entries)) if bigram else latest
