"""Letter-to-sound: a transducer from spellings to phones, trained on a lexicon of any language.

It is a joint n-gram model (Bisani and Ney 2008) of graphones, which are letters paired with their sounds.
A word's pronunciations are the best paths in the join of its letters with that model. Words are read from
their last letter to their first, which is a little more accurate in English.
"""

import logging
import math
import threading
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder._base.cache import cached, digest, file_digest
from decoder._base.text import fold, unaccented
from decoder.fst import LOG, Machine, Symbols, best_paths, compose, convert, total_weight
from decoder.fst.machine import pack_machine, unpack_machine
from decoder.language import train_ngram
from decoder.lexicon import Pronunciation
from decoder.spoken.characters import is_letter, is_note

log = logging.getLogger(__name__)

MAX_LETTERS = 100
"""A longer word is neither learned from nor pronounced."""
_ORDER = 8
_MOST_ENTRIES = 200_000  # Of a larger lexicon, an even sample is used.
_PATHS_FOR_EACH = 4  # Several strings of graphones may give the same phones.
_FEW = 20_000  # Training on so few entries is too quick to be announced.


class _Model(NamedTuple):
    ngram: Machine
    """An acceptor of graphones, which are labelled from 1."""
    labels: dict[str, list[int]]
    """The graphones of each letter."""
    sounds: list[list[str]]
    """The phones of each label."""


class LetterToSound:
    """Pronounces words as the given ones are pronounced. Threads may share it.

    Nothing is read or trained until the first word is asked for. The model is then kept in the cache.
    With a `key`, which is a digest of the pronunciations, later runs find it without reading them.
    """

    def __init__(self, pronunciations: Callable[[], Iterable[Pronunciation]], key: str | None = None) -> None:
        self._pronunciations, self._key, self._lock = pronunciations, key, threading.Lock()
        self._model: _Model | None = None

    def pronounce(self, word: str, n: int = 1) -> list[Pronunciation]:
        """The `n` best pronunciations, each with its probability given the spelling.

        There are none if the word has a letter that the lexicon never uses, even without its accents.
        """
        if len(word) > MAX_LETTERS or not any(map(is_letter, word)):
            return []
        ngram, labels, sounds = self._trained()
        choices = [labels.get(letter, []) for letter in _within(_letters(word), labels)[::-1]]
        if not choices or not all(choices):
            return []
        sources = np.repeat(np.arange(len(choices)), list(map(len, choices)))
        graphones, finals = np.concatenate(choices), np.append(np.full(len(choices), np.inf), 0)
        spelled = Machine.from_arcs(
            sources, sources + 1, graphones, graphones, np.zeros(len(sources)), finals
        )
        lattice = compose(spelled, ngram)
        total = total_weight(convert(lattice, LOG))
        shares: dict[tuple[str, ...], float] = defaultdict(float)
        for path in best_paths(lattice, _PATHS_FOR_EACH * max(n, 5)):
            if phones := tuple(phone for label in path.output[::-1] for phone in sounds[int(label)]):
                shares[phones] += math.exp(total - path.weight)
        ranked = sorted(shares, key=lambda phones: -shares[phones])[:n]
        return [Pronunciation(word, phones, min(max(shares[phones], 1e-30), 1.0)) for phones in ranked]

    def _trained(self) -> _Model:
        with self._lock:
            if self._model is None:
                self._model = _load(self._pronunciations, self._key)
            return self._model


def _letters(word: str) -> str:
    """The word's letters. Accents are letters of their own, and so are the parts of a Korean syllable."""
    return unicodedata.normalize("NFD", fold(word))


def _within(letters: str, known: dict[str, list[int]]) -> str:
    """The letters without the accents and punctuation that the model has not met."""
    forms = (letter if letter in known else unaccented(letter) for letter in letters)
    return "".join(letter for letter in "".join(forms) if letter in known or letter.isalnum())


def _entries(pronunciations: Iterable[Pronunciation]) -> list[tuple[str, tuple[str, ...]]]:
    words = (entry for entry in pronunciations if len(entry.word) <= MAX_LETTERS and not is_note(entry.word))
    entries = sorted({(_letters(entry.word), entry.phones) for entry in words if entry.word and entry.phones})
    return entries[:: 1 + len(entries) // _MOST_ENTRIES]


def _load(read: Callable[[], Iterable[Pronunciation]], key: str | None) -> _Model:
    """Open the model from the cache, or train it.

    Lexicons with the same entries share a model, so a `key` leads only to the digest of those.
    """
    entries = cache(lambda: _entries(read()))
    code = [file_digest(Path(__file__).with_stem(name)) for name in ("letters", "graphones")]

    def named() -> store.Stored:
        return store.Stored("digest", 1, {"digest": digest(entries(), code)}, {})

    name = (named() if key is None else cached("digest", digest(key, code), named)).meta["digest"]
    stored = cached("letters", name, lambda: _train(entries()))
    labels = defaultdict(list)
    for label, (letter, _) in enumerate(stored.meta["graphones"], 1):
        labels[letter].append(label)
    sounds: list[list] = [[], *(sound for _, sound in stored.meta["graphones"])]
    return _Model(unpack_machine(stored.meta, stored.arrays), dict(labels), sounds)


def _train(entries: list[tuple[str, tuple[str, ...]]]) -> store.Stored:
    from decoder.spoken.graphones import graphone_strings  # Cascade training is slow to import.

    if len(entries) > _FEW:
        log.info("Learning letter-to-sound from %s pronunciations; this is done once", f"{len(entries):,}")
    graphones, strings = graphone_strings(entries)
    names = list(map(str, range(len(graphones))))
    ngram = Machine.from_arcs([], [], [], [], [], [0.0])
    if strings:
        sentences = ([names[number] for number in reversed(string)] for string in strings)
        ngram = train_ngram(sentences, order=_ORDER, vocabulary=names).machine(Symbols(["<eps>", *names]))
    meta, arrays = pack_machine(ngram.replace(input_symbols=None, output_symbols=None))
    return store.Stored("letters", 1, meta | {"graphones": graphones}, arrays)
