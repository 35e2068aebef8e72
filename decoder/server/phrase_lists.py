"""The grammar of a `phrase_list`.

Vosk does not hold a speaker to the listed phrases. It takes their words in any order, and prefers the order
in which they are listed. Its clients count on that: they list "zero one two three" to hear a number.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from decoder.fst import Machine, Symbols
from decoder.language.network import NOT_WORDS
from decoder.server.limits import WORD_CHARACTERS, Refusal, invalid

Phrases = tuple[tuple[str, ...], ...]

_LISTED_SHARE = 0.5  # Of the probability after a word, so much goes to what follows it in the list.
_MOST_ARCS = 1000  # Each word that prefers some followers needs an arc for every word.


def checked_phrases(given: Any, most_words: int) -> Phrases:
    """The words of each phrase that has some."""
    if given is None:
        return ()
    if not isinstance(given, list) or not all(isinstance(phrase, str) for phrase in given):
        raise invalid("phrase_list", 'phrase_list must be a list of strings, such as ["yes", "no"]')
    split = (tuple(word for word in phrase.split() if word.lower() not in NOT_WORDS) for phrase in given)
    phrases = tuple(filter(None, split))
    words = [word for phrase in phrases for word in phrase]
    if len(words) > most_words:
        problem = f"phrase_list has {len(words):,} words, and this server takes {most_words:,}"
        raise Refusal(413, "grammar_too_large", f"{problem}; give fewer", "phrase_list")
    if any(len(word) > WORD_CHARACTERS or not word.isprintable() for word in words):
        raise invalid("phrase_list", f"a word must have at most {WORD_CHARACTERS} characters, all printable")
    return phrases


def bigram_grammar(phrases: Sequence[Sequence[str]]) -> Machine:
    """An acceptor of any string of the phrases' words.

    State 0 prefers no word. As many as there is room for of the commonest words that a phrase goes on from
    lead to states of their own.
    """
    counts = Counter(word for phrase in phrases for word in phrase)
    words = Symbols(["<eps>", *counts])
    pairs = Counter(pair for phrase in phrases for pair in pairwise(phrase))
    leaders = Counter(first for first, _ in pairs.elements()).most_common(_MOST_ARCS // len(counts))
    states = {word: state for state, (word, _) in enumerate(leaders, 1)}
    shares = np.tile(np.array(list(counts.values())) / counts.total(), (len(states) + 1, 1))
    shares[1:] *= 1 - _LISTED_SHARE
    for (first, second), count in pairs.items():
        if state := states.get(first):
            shares[state, words.index(second) - 1] += _LISTED_SHARE * count / leaders[state - 1][1]
    sources, columns = np.indices(shares.shape).reshape(2, -1)
    targets = np.array([states.get(word, 0) for word in counts])[columns]
    arcs = sources, targets, columns + 1, columns + 1, -np.log(shares).ravel()
    finals = np.full(len(shares), math.log(2))
    return Machine.from_arcs(*arcs, finals, input_symbols=words, output_symbols=words)
