"""Which of a word's phones each of its letters stands for, learned from a lexicon by cascade training.

A *graphone* is a letter with its *sound*: the run of phones, possibly empty, that it stands for in a word.
The cascade has two machines. The first rewrites each letter as a sound, and EM trains it. The second is
fixed, and spells each sound out as phones. An entry's best derivation is then its string of graphones.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from decoder._base.jit import kernel
from decoder.fst import LOG, Machine, Symbols
from decoder.inference import EM, Cascade, Stage, Trainer

Sound = tuple[str, ...]
Graphone = tuple[str, Sound]
Entry = tuple[str, Sound]
"""A word's letters, and its phones."""

_SAMPLE = 4000  # So many entries are enough for EM, which has one weight for each letter and sound.
_ITERATIONS = 12
_TIE = 1e-9
_MOST_PHONES = 6  # In one sound.
_NEGLIGIBLE = 11.0  # A graphone that costs more than this after training is dropped.
_DETOUR = 2.0  # What a sound costs at first for each phone above or below the mean.


def graphone_strings(entries: Sequence[Entry]) -> tuple[list[Graphone], list[list[int]]]:
    """The graphones, and each entry as a string of their numbers.

    Entries whose letters cannot explain their phones, such as abbreviations, are left out.
    """
    ratios = [len(phones) / len(letters) for letters, phones in entries]
    longest = min(max(2, math.ceil(np.quantile(ratios or [0], 0.95))), _MOST_PHONES)
    entries = [entry for entry, ratio in zip(entries, ratios, strict=True) if ratio <= longest]
    if not entries:
        return [], []
    costs = _trained(_sample(entries), longest, float(np.median(ratios)))
    letters, sounds = (_table(graphone[side] for graphone in costs) for side in (0, 1))
    numbers = np.full((len(letters) + 1, len(sounds) + 1), -1, np.int32)
    for number, (letter, sound) in enumerate(costs):
        numbers[letters[letter], sounds[sound]] = number
    written = np.array([letters.get(letter, 0) for word, _ in entries for letter in word], np.int32)
    spoken = [phone for _, phones in entries for phone in (*phones, "")]
    runs = [
        [sounds.get(run, 0) for run in zip(*(spoken[n:] for n in range(size)), strict=False)]
        + [0] * (size - 1)
        for size in range(1, longest + 1)
    ]
    heard = np.array([[sounds.get((), 0)] * len(spoken), *runs], np.int32)
    lengths = np.array([(len(word), len(phones)) for word, phones in entries])
    best = _best_derivations(written, heard, lengths, numbers, np.array([*costs.values(), np.inf])).tolist()
    bounds = pairwise([0, *np.cumsum(lengths[:, 0]).tolist()])
    return list(costs), [best[start:end] for start, end in bounds if best[start] >= 0]


@kernel
def _best_derivations(
    letters: np.ndarray, sounds: np.ndarray, lengths: np.ndarray, numbers: np.ndarray, costs: np.ndarray
) -> np.ndarray:
    """The graphone of each letter, or -1 throughout an entry that has no derivation.

    `sounds[n, place]` is the sound of the n phones from a place; an unused place follows each entry.
    `Trainer.derivations` finds the same paths, but takes a minute for a large lexicon and leaves ties to
    rounding. The n-gram learns more if the silent one of two equal letters is always on the same side.
    """
    chosen = np.full(len(letters), -1, np.int32)
    totals = np.empty((lengths[:, 0].max() + 1, lengths[:, 1].max() + 1))
    sizes = np.zeros(totals.shape, np.int64)
    first_letter = first_phone = 0
    for num_letters, num_phones in lengths:
        totals[0, :], totals[0, 0] = np.inf, 0.0
        for read in range(num_letters):
            own = numbers[letters[first_letter + read]]
            for end in range(num_phones + 1):
                totals[read + 1, end] = np.inf
                for size in range(min(len(sounds), end + 1)):
                    total = totals[read, end - size] + costs[own[sounds[size, first_phone + end - size]]]
                    if total < totals[read + 1, end] - _TIE:
                        totals[read + 1, end], sizes[read + 1, end] = total, size
        if totals[num_letters, num_phones] < np.inf:
            end = num_phones
            for read in range(num_letters - 1, -1, -1):
                size = sizes[read + 1, end]
                end -= size
                letter = first_letter + read
                chosen[letter] = numbers[letters[letter], sounds[size, first_phone + end]]
        first_letter, first_phone = first_letter + num_letters, first_phone + num_phones + 1
    return chosen


def _sample(entries: Sequence[Entry]) -> list[Entry]:
    """Entries from all over the lexicon, and some more for each letter that those would have too seldom."""
    step = max(1, len(entries) // _SAMPLE)
    chosen = set(range(0, len(entries), step))
    places: dict[str, list[int]] = {}
    for place, (letters, _) in enumerate(entries):
        for letter in letters:
            places.setdefault(letter, []).append(place)
    for found in places.values():
        chosen.update(found[:: max(1, len(found) // 5)])
    return [entries[place] for place in sorted(chosen)]


def _trained(entries: list[Entry], longest: int, usual: float) -> dict[Graphone, float]:
    """The cost of each sound given its letter. At first, sounds of the `usual` length are the cheapest."""
    candidates: set[Graphone] = set()
    for letters, phones in entries:
        runs = {phones[start : start + size] for start in range(len(phones)) for size in range(longest + 1)}
        candidates.update((letter, run) for letter in letters for run in runs)
    costs = {graphone: _DETOUR * abs(len(graphone[1]) - usual) for graphone in sorted(candidates)}
    data = [(list(letters), phones) for letters, phones in entries]
    run = Trainer(_cascade(costs), data).train(EM(iterations=_ITERATIONS), jobs=1)
    trained = zip(costs, run.cascade.stages[0].machine.weights.tolist(), strict=True)
    return {graphone: cost for graphone, cost in trained if cost < _NEGLIGIBLE}


def _cascade(costs: dict[Graphone, float]) -> Cascade:
    """The cascade from letters to sounds to phones.

    Its first machine has an arc for each of `costs`, in their order.
    """
    letters, sounds = (_table(graphone[side] for graphone in costs) for side in (0, 1))
    phones = _table(phone for sound in sounds for phone in sound)
    choices = [(0, 0, letters[letter], sounds[sound], cost) for (letter, sound), cost in costs.items()]
    steps, size = [], 1
    for sound, label in sounds.items():
        written = [phones[phone] for phone in sound] or [0]
        states = [0, *range(size, size + len(written) - 1), 0]
        size += len(written) - 1
        steps += [
            (states[n], states[n + 1], 0 if n else label, phone, 0.0) for n, phone in enumerate(written)
        ]

    def machine(arcs: list, num_states: int, inputs: Iterable[str], outputs: Iterable[str]) -> Machine:
        sources, targets, reads, writes, weights = map(np.array, zip(*arcs, strict=True))
        arrays = sources, targets, reads, writes, weights, np.append(0, np.full(num_states - 1, np.inf))
        read, written = (Symbols(["", *names]) for names in (inputs, outputs))
        return Machine.from_arcs(*arrays, semiring=LOG, input_symbols=read, output_symbols=written)

    names = list(map(str, sounds.values()))
    return Cascade(
        [machine(choices, 1, letters, names), Stage(machine(steps, size, names, phones), locked=True)]
    )


def _table(items: Iterable[Any]) -> dict[Any, int]:
    """A number from 1 for each distinct item."""
    return {item: number for number, item in enumerate(dict.fromkeys(items), 1)}
