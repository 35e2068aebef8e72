"""The whole segmenter as one machine: its parts summed and closed."""

from collections import Counter
from collections.abc import Callable
from itertools import chain

import numpy as np

from decoder.fst import Machine, closure, compose, compose_mapped, minimize, remove_epsilons, union
from decoder.fst.assembly import columns_of
from decoder.segment import character_data, names, patterns
from decoder.segment.alphabet import Alphabet, Arcs
from decoder.segment.dictionary import AFFIXES, FAMILY_READINGS, Spellings, dictionary, spell, tree
from decoder.segment.model import Model

PARTS: dict[str, Callable[[Model, Alphabet], Machine]] = {
    "name": names.personal_names,
    "foreign": names.transliterations,
    "numeral": names.numerals,
    "compound": names.compounds,
    "number": patterns.numbers,
    "date": patterns.dates,
    "letters": patterns.letters,
}

BIGRAM_WEIGHT = 0.3
"""The bigram's share in its interpolation with the unigram."""

_TAGS = ("nr", "nrt", "nw", "m", "t", "eng", "x", *(affix.tag for affix in AFFIXES.values()))
_VARIANT = 2.0**-10  # Ties go to the spelling that is listed.


def alphabet_of(model: Model) -> Alphabet:
    uses = Counter("".join(chain(model.words, *model.examples.values())))
    for form, others in character_data.simplified().items():
        uses[form] = max(uses[form], *(uses[other] for other in others))
    characters = [character for character, _ in uses.most_common()]
    syllables = chain(FAMILY_READINGS.values(), *(affix.syllables for affix in AFFIXES.values()))
    return Alphabet(characters, {*_TAGS, *(entry.tag for entry in model.words.values())}, syllables)


def transducer(model: Model, alphabet: Alphabet) -> Machine:
    """`V ∘ D* ∘ B`: variant spellings, any number of words, and the bigram if there is one."""
    unlisted = [part(model, alphabet) for name, part in PARTS.items() if name in model.rates]
    word = union(dictionary(model, alphabet), *unlisted, patterns.fallback(model, alphabet))
    # Encoded, so that each syllable stays with its character, and each cost with its tag.
    sentence = remove_epsilons(closure(minimize(word, encoded=True)))
    if model.bigrams:
        sentence = _with_bigram(sentence, model, alphabet)
    return _with_variants(sentence, alphabet)


def _with_variants(machine: Machine, alphabet: Alphabet) -> Machine:
    """Let a traditional character stand for a simplified one, read in the nearest way that it can be."""
    pairs = [
        (form, other)
        for form, others in character_data.simplified().items()
        for other in others
        if other != form
    ]
    same = np.arange(1, len(alphabet.inputs))
    inputs, outputs = (np.append(same, alphabet.spell("".join(side))) for side in zip(*pairs, strict=True))
    loops = np.zeros_like(inputs)
    variants = Machine.from_arcs(
        loops, loops, inputs, outputs, _VARIANT * (inputs != outputs), [0.0], input_symbols=alphabet.inputs
    )
    joined, arcs = compose_mapped(variants, machine)[:2]
    changed = np.flatnonzero(arcs >= len(same))
    keys, places = np.unique(_pairs(joined.inputs, joined.outputs)[changed], return_inverse=True)
    nearest = [
        _nearest(alphabet.inputs[key >> 32], alphabet.outputs[key & 0xFFFFFFFF]) for key in keys.tolist()
    ]
    syllables = joined.outputs.copy()
    syllables[changed] = np.array([alphabet.outputs.index(syllable) for syllable in nearest], int)[places]
    return joined.replace(outputs=syllables)


def _nearest(character: str, syllable: str) -> str:
    """The character's nearest reading to `syllable`: 发 is fa1 or fa4, but 髮 only fa4."""
    readings = character_data.readings().get(character, (syllable,))
    alike = [reading for reading in readings if reading[:-1] == syllable[:-1]]
    return syllable if syllable in alike or (alike and syllable[-1] == "0") else (alike or readings)[0]


def _pairs(inputs: np.ndarray, outputs: np.ndarray) -> np.ndarray:
    return inputs.astype(np.int64) << 32 | outputs


def _with_bigram(machine: Machine, model: Model, alphabet: Alphabet) -> Machine:
    """Intersect with the bigram. Syllables alone do not tell words apart, so a label is an arc's pair."""
    pairs, labels = np.unique(np.append(0, _pairs(machine.inputs, machine.outputs)), return_inverse=True)
    encoded = machine.replace(inputs=labels[1:], outputs=labels[1:], input_symbols=None, output_symbols=None)
    joined = compose(encoded, _bigram(model, alphabet, pairs))
    return joined.replace(
        inputs=pairs[joined.inputs] >> 32,
        outputs=pairs[joined.inputs] & 0xFFFFFFFF,
        input_symbols=alphabet.inputs,
        output_symbols=alphabet.outputs,
    )


def _bigram(model: Model, alphabet: Alphabet, pairs: np.ndarray) -> Machine:
    """An acceptor of what interpolation with the bigram adds to the unigram's costs.

    State 0 is between words, with no history; state 1 is within any word; then each history has a state.
    A tree from state 0 spells the histories, and one from each history spells the words seen after it.
    Backing off is an epsilon arc, which is exact here: a word seen after its history always costs less.
    """
    histories = {word: 2 + number for number, word in enumerate(dict.fromkeys(a for a, _ in model.bigrams))}
    words = [*histories, *(second for _, second in model.bigrams)]
    roots = np.array([0] * len(histories) + [histories[first] for first, _ in model.bigrams])
    ratios = [0.0] * len(histories)
    ratios += [p * model.total / model.words[second].frequency for (_, second), p in model.bigrams.items()]
    costs = -np.log(1 - BIGRAM_WEIGHT + BIGRAM_WEIGHT * np.array(ratios))
    inputs, outputs, bounds = spell(model, alphabet, words)
    labels = np.searchsorted(pairs, _pairs(inputs, outputs))
    (*ends, spelled, _), reached = tree(Spellings(labels, labels, bounds), roots, 2 + len(histories))
    every = np.arange(1, len(pairs))
    ending = pairs[every] >> 32 == 0
    arcs: list[Arcs] = [
        (*ends, spelled, 0.0),
        (reached, [histories.get(word, 0) for word in words], labels[bounds[1:] - 1], costs),
        (list(histories.values()), 0, 0, 0.0),
        (0, 1, every[~ending], 0.0),
        (1, np.where(ending, 0, 1), every, ending * -np.log(1 - BIGRAM_WEIGHT)),
    ]
    origins, targets, labels, costs = columns_of(arcs)
    finals = np.where(np.arange(2 + len(histories) + len(spelled)) == 0, 0.0, np.inf)
    return Machine.from_arcs(origins, targets, labels, labels, costs, finals)
