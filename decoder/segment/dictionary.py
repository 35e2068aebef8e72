"""The dictionary transducer, with its derived words (Sproat and others 1994, figures 1 and 3)."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from decoder.fst import Machine
from decoder.segment import character_data
from decoder.segment.alphabet import Alphabet, Arcs
from decoder.segment.model import Entry, Model


class Affix(NamedTuple):
    syllables: tuple[str, ...]
    stems: frozenset[str]
    """The tags of the words that it attaches to."""
    tag: str


_NOUNS = frozenset(["n", "ng", "nr", "nrfg", "nrt", "ns", "nt", "nw", "nz"])
_VERBS = frozenset(["v", "vg", "vi"])

AFFIXES = {
    "们": Affix(("men0",), _NOUNS, "n+PL"),
    "不下": Affix(("bu2", "xia4"), _VERBS, "v+RES"),
    "不下去": Affix(("bu2", "xia4", "qu4"), _VERBS, "v+RES"),
    "不了": Affix(("bu4", "liao3"), _VERBS, "v+RES"),
    "得了": Affix(("de2", "liao3"), _VERBS, "v+RES"),
}

FAMILY_READINGS = dict(
    zip(
        "曾单解仇区朴任缪翟",
        ["zeng1", "shan4", "xie4", "qiu2", "ou1", "piao2", "ren2", "miao4", "zhai2"],
        strict=True,
    )
)
"""Characters that are read in their own way as family names."""

_LONGEST_PHRASE = 4


class Spellings(NamedTuple):
    """Strings of input and output labels, end to end. String `i` is `bounds[i]` up to `bounds[i + 1]`."""

    inputs: np.ndarray
    outputs: np.ndarray
    bounds: np.ndarray


def seen_forms(words: Mapping[str, Entry], affixes: Iterable[str]) -> dict[str, str]:
    """The entries that are a listed stem and one of `affixes`, each with its affix."""
    endings = tuple(affixes)
    return {
        word: affix
        for word in words
        if word.endswith(endings)
        for affix in endings
        if word.endswith(affix)
        and (stem := words.get(word.removesuffix(affix)))
        and stem.tag in AFFIXES[affix].stems
    }


def spell(model: Model, alphabet: Alphabet, words: Sequence[str]) -> Spellings:
    """Each entry as characters read as syllables, with epsilon read as a tag after each of its words."""
    derived = seen_forms(model.words, AFFIXES.keys() & model.rates.keys())
    pieces: list[str] = []
    tags, last = [], []
    for word in words:
        tag = AFFIXES[derived[word]].tag if word in derived else model.words[word].tag
        if split := model.splits.get(word):
            pieces += split
            tags += [model.words[p].tag if p in model.words and tag != "nr" else tag for p in split]
        else:
            pieces.append(word)
            tags.append(tag)
        last.append(len(pieces))
    inputs = alphabet.spell("".join(words))
    outputs = alphabet.syllables[inputs]
    names = {name.replace(" ", "") for name in model.examples.get("name", ()) if name[0] in FAMILY_READINGS}
    places: list[int] = []
    syllables: list[str] = []
    for word, start in zip(words, accumulate(map(len, words), initial=0), strict=False):
        if len(word) == 3 and word in names:
            places.append(start)
            syllables.append(FAMILY_READINGS[word[0]])
        for offset, reading in _unusual_readings(word, model.words[word].tag, derived.get(word)):
            places += range(start + offset, start + offset + len(reading))
            syllables += reading
    outputs[places] = [alphabet.outputs.index(syllable) for syllable in syllables]
    ends = np.cumsum([len(piece) for piece in pieces], dtype=int)
    labels = {tag: alphabet.tag(tag) for tag in set(tags)}
    bounds = np.append(0, ends + np.arange(1, len(ends) + 1))[[0, *last]]
    return Spellings(np.insert(inputs, ends, 0), np.insert(outputs, ends, [labels[t] for t in tags]), bounds)


def _unusual_readings(word: str, tag: str, affix: str | None) -> list[tuple[int, Sequence[str]]]:
    """Where the syllables of a word may not be its characters' usual ones. Later ones overrule."""
    phrases = character_data.phrases()
    if len(word) == 1:  # A particle takes its neutral tone.
        choices = character_data.readings().get(word, ()) if tag.startswith("u") else ()
        neutral = [syllable for syllable in choices if syllable.endswith("0")]
        return [(0, neutral[:1])]
    if word in phrases:
        return [(0, phrases[word])]
    found: list[tuple[int, Sequence[str]]] = []
    start = 0
    while start < len(word) - 1 and len(word) > 2:
        for end in range(min(start + _LONGEST_PHRASE, len(word)), start + 1, -1):
            if reading := phrases.get(word[start:end]):
                found.append((start, reading))
                start = end - 1
                break
        start += 1
    return [*found, (len(word) - len(affix), AFFIXES[affix].syllables)] if affix else found


def tree(spellings: Spellings, roots: np.ndarray, size: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Grow a prefix tree of all but the last pair of each string, from its root among `size` states.

    Returns the sources, targets, inputs and outputs of the arcs, and the state that each string reaches.
    Each arc leads to a new state, numbered from `size` on.
    """
    inputs, outputs, bounds = spellings
    pairs = np.unique(inputs.astype(np.int64) << 32 | outputs, return_inverse=True)[1]
    lengths, reached = np.diff(bounds) - 1, roots.astype(np.int64)
    growing, origins, places = np.arange(len(lengths)), [np.empty(0, int)], [np.empty(0, int)]
    first = size
    for depth in range(lengths.max(initial=0)):
        growing = growing[lengths[growing] > depth]
        at = bounds[growing] + depth
        _, firsts, numbers = np.unique(reached[growing] << 32 | pairs[at], True, True)
        origins.append(reached[growing[firsts]])
        places.append(at[firsts])
        reached[growing] = size + numbers
        size += len(firsts)
    at = np.concatenate(places)
    return [np.concatenate(origins), np.arange(first, size), inputs[at], outputs[at]], reached


def dictionary(model: Model, alphabet: Alphabet) -> Machine:
    """Costless arcs from characters to syllables, then an arc to the tag that bears the word's cost.

    Each stem also leads on to the affixes of its category, at its own cost plus that of an unseen form.
    Where the derived word is listed, only the listed word is there.
    """
    words = list(model.words)
    spellings = spell(model, alphabet, words)
    branches, reached = tree(spellings, np.zeros(len(words)), 2)
    costs = np.maximum(np.log(model.total / np.array([e.frequency for e in model.words.values()])), 0)
    arcs: list[Arcs] = [(*branches, 0.0), (reached, 1, 0, spellings.outputs[spellings.bounds[1:] - 1], costs)]
    size = 2 + len(branches[0])
    for text, affix in AFFIXES.items():
        if text in model.rates:
            stems = [
                number
                for number, (word, entry) in enumerate(model.words.items())
                if entry.tag in affix.stems and word + text not in model.words
            ]
            inputs = np.append(alphabet.spell(text), 0)
            outputs = np.array([*map(alphabet.outputs.index, affix.syllables), alphabet.tag(affix.tag)])
            chain = size + np.arange(len(text))
            arcs.append(
                (reached[stems], size, inputs[0], outputs[0], costs[stems] + model.cost(model.rates[text]))
            )
            arcs.append((chain, np.append(chain[1:], 1), inputs[1:], outputs[1:], 0.0))
            size += len(text)
    return alphabet.machine(arcs, size)
