"""Machines for words that no dictionary lists: personal names, transliterations and new compounds."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise

from decoder.fst import Machine
from decoder.segment import character_data
from decoder.segment.alphabet import Alphabet, Sketch
from decoder.segment.dictionary import FAMILY_READINGS
from decoder.segment.model import Model

FREQUENT_PAIR = 5
"""A given name of two characters has a cost of its own once it has been seen this often."""

LEAST_MARRIED = 0.03
"""The least share of names that begin with a husband's family name. The dictionary has next to none."""


def shares(items: Iterable[str]) -> dict[str, float]:
    counts = Counter(items)
    total = counts.total()
    return {item: count / total for item, count in counts.items()}


@cache
def _radical_classes() -> dict[str, str]:
    """Traditional forms are left out: they cost what their simplified forms do."""
    forms = character_data.simplified()
    return {c: character_data.radical(c) for c in map(chr, character_data.UNIFIED) if c in forms.get(c, c)}


def good_turing(characters: Iterable[str]) -> dict[str, float]:
    """Probabilities for seen and unseen characters, the unseen by their radicals (the paper's equation 2).

    Unseen characters share N1 / N. One of a class gets a part in proportion to S(N1) / N0, where N0 counts
    the class's unseen members, and the smooth S of its members seen once is a line through the origin
    against the class's size. So the more of a class has been seen, the likelier the rest.
    """
    counts, classes = Counter(characters), _radical_classes()
    unseen_mass = (sum(count == 1 for count in counts.values()) + 1) / (counts.total() + 2)
    sizes = Counter(classes.values())
    unseen = {character: radical for character, radical in classes.items() if character not in counts}
    missing = Counter(unseen.values())
    scale = unseen_mass / max(sum(sizes[radical] for radical in missing), 1)
    seen_scale = (1 - unseen_mass) / max(counts.total(), 1)
    estimates = {
        character: scale * sizes[radical] / missing[radical] for character, radical in unseen.items()
    }
    return estimates | {character: seen_scale * count for character, count in counts.items()}


def personal_names(model: Model, alphabet: Alphabet) -> Machine:
    """A family name of one or two characters and a given name of one or two, maybe after a married name."""
    names = [name.split() for name in model.examples["name"]]
    families = shares(name[-2] for name in names)
    types = Counter((len(name[-2]), len(name[-1])) for name in names)
    married = max(sum(len(name) > 2 for name in names) / (len(names) + 1), LEAST_MARRIED)
    sketch, cost = Sketch(alphabet), model.cost(model.rates["name"])
    _family_names(sketch, "start", families, cost, "family")
    single = {family: share for family, share in families.items() if len(family) == 1}
    _family_names(sketch, ("family", 1), single, -math.log(married), "maiden")

    givens = [name[-1] for name in names]
    doubles = Counter(given for given in givens if len(given) == 2)
    only = good_turing(given for given in givens if len(given) == 1)
    first = good_turing(given[0] for given in doubles.elements())
    pairs = {given: count / doubles.total() for given, count in doubles.items() if count >= FREQUENT_PAIR}
    for role, length in ("family", 1), ("family", 2), ("maiden", 1):
        given: Hashable = (role, length)
        if "name" in model.apart:
            sketch.tag(given, "nr", target=(given, "apart"))
            given = (given, "apart")
        costs = [
            -math.log((types[length, n] + 1) / (types[length, 1] + types[length, 2] + 2)) for n in (1, 2)
        ]
        sketch.read(given, "name", only, costs[0])
        sketch.read(given, "first", first, costs[1])
        for character in dict.fromkeys(pair[0] for pair in pairs):
            sketch.read(given, ("pair", character), character, costs[1])
    sketch.read("first", "name", good_turing(given[1] for given in doubles.elements()))
    for pair, share in pairs.items():
        sketch.read(("pair", pair[0]), "name", {pair[1]: share})
    sketch.tag("name", "nr")
    return sketch.machine()


def _family_names(
    sketch: Sketch, source: Hashable, families: Mapping[str, float], cost: float, role: str
) -> None:
    """Arcs from `source` to the state `(role, length)`."""
    usual = {
        name: share for name, share in families.items() if len(name) == 1 and name not in FAMILY_READINGS
    }
    sketch.read(source, (role, 1), usual, cost)
    for name, share in families.items():
        if len(name) == 2:
            first, second = character_data.phrases().get(name, (None, None))
            sketch.read(source, (role, name), {name[0]: share}, cost, first)
            sketch.read((role, name), (role, 2), name[1], syllable=second)
        elif name not in usual:
            sketch.read(source, (role, 1), {name: share}, cost, FAMILY_READINGS[name])


def transliterations(model: Model, alphabet: Alphabet) -> Machine:
    """Two or more of the characters that occur more than once in foreign names."""
    names = model.examples["foreign"]
    counts = Counter("".join(names))
    usual = [name for name in names if all(counts[character] > 1 for character in name)]
    return _strings(alphabet, usual, "nrt", model.cost(model.rates["foreign"]))


def numerals(model: Model, alphabet: Alphabet) -> Machine:
    """Numbers in Chinese characters."""
    return _strings(alphabet, model.examples["numeral"], "m", model.cost(model.rates["numeral"]))


def compounds(model: Model, alphabet: Alphabet) -> Machine:
    """New words of two characters, each as likely as in that place of the dictionary's rare words."""
    words, sketch = model.examples["compound"], Sketch(alphabet)
    sketch.read("start", "first", shares(word[0] for word in words), model.cost(model.rates["compound"]))
    sketch.read("first", "word", shares(word[-1] for word in words))
    sketch.tag("word", "nw")
    return sketch.machine()


def _strings(alphabet: Alphabet, examples: Sequence[str], tag: str, cost: float) -> Machine:
    """Two or more of the examples' characters, under a bigram with Witten-Bell interpolation."""
    sketch = Sketch(alphabet)
    alone = shares("".join(examples))
    following: dict[str, Counter[str]] = {character: Counter() for character in alone}
    for example in examples:
        for character, follower in pairwise(example):
            following[character][follower] += 1
    firsts = shares([*(example[0] for example in examples), *alone])
    lasts = Counter(example[-1] for example in examples)
    for character, counts in following.items():
        sketch.read("start", ("first", character), {character: firsts[character]}, cost)
        sketch.read("any", character, {character: alone[character]})
        ending = (lasts[character] + 1) / (lasts[character] + counts.total() + 2)
        sketch.tag(character, tag, -math.log(ending))
        spare = len(counts) + 1
        after = {c: (count + spare * alone[c]) / (counts.total() + spare) for c, count in counts.items()}
        for state, going_on in (("first", character), 0.0), (character, -math.log(1 - ending)):
            sketch.read(state, list(after), after, going_on)
            sketch.skip(state, "any", going_on - math.log(spare / (counts.total() + spare)))
    return sketch.machine()
