"""A small random cascade, and what it means, worked out by enumeration."""

import itertools
import math

import numpy as np

from decoder.acoustic import HmmSet
from decoder.acoustic.hmm_set import NO_DENSITY
from decoder.cascades.hmm import HmmCascade
from decoder.cascades.settings import Settings
from decoder.language import train_ngram
from decoder.lexicon import Pronunciation
from decoder.search.pipeline import Pipeline

PHONES = ("SIL", "a", "b", "c")
LEXICON = [  # Homophones, a prefix of another word, two pronunciations, and a word said as silence.
    Pronunciation("ab", ("a", "b")),
    Pronunciation("abb", ("a", "b"), 0.5),
    Pronunciation("a", ("a",)),
    Pronunciation("cab", ("c", "a", "b")),
    Pronunciation("cab", ("c", "b"), 0.25),
    Pronunciation("hush", ("SIL",), 0.5),
]
WORDS = sorted({entry.word for entry in LEXICON})
UNPRUNED = {
    "beam": math.inf,
    "max_active": 10**9,
    "history_beam": math.inf,
    "stage_beam": math.inf,
    "lattice_beam": math.inf,
    "max_density": math.inf,
}
VARIANTS, LENGTH = 3, 2


class Toy:
    def __init__(self, seed, frames=8, skips=False, irregular=False):
        random = np.random.default_rng(seed)
        size = len(PHONES)
        tying = random.integers(VARIANTS, size=(4, size, size, size)) + VARIANTS * np.arange(size)[:, None]
        tying[:, :, 0] = 0
        transitions = np.triu(random.uniform(0.1, 1, (size, LENGTH, LENGTH + 1)))
        transitions[:, 0, 2] *= skips
        num_states = size * VARIANTS * LENGTH
        states = np.arange(num_states).reshape(-1, LENGTH)
        loops = None
        if irregular:
            # `a` has one state, loops have densities of their own, and `c` sounds just as `b` does.
            transitions[1] = [[0.6, 0, 0.4], [0, 0, 0]]
            loops = random.integers(num_states, size=states.shape)
            for table in (states, loops):
                table[VARIANTS : 2 * VARIANTS, 1] = NO_DENSITY
            tying[:, :, 3] = tying[:, :, 2]
        self.hmms = HmmSet(
            phones=PHONES,
            silence=0,
            noises=(),
            tying=tying,
            states=states,
            loops=loops,
            topologies=np.repeat(np.arange(size), VARIANTS),
            transitions=transitions / np.maximum(transitions.sum(axis=2, keepdims=True), 1e-9),
        )
        text = [list(random.choice(WORDS, random.integers(1, 4))) for _ in range(12)]
        self.ngram = train_ngram([WORDS, *text], order=3)
        self.scores = random.uniform(0, 12, (frames, num_states)).astype("f4")
        self.settings = Settings(
            lm_weight=2, word_penalty=0.3, silence_cost=0.7, transition_scale=0.5, lookahead=3, **UNPRUNED
        )

    def cascade(self, **changes):
        return HmmCascade(self.hmms, lambda: LEXICON, lambda: self.ngram, self.settings.changed(changes))

    def pipeline(self, **changes):
        cascade = self.cascade(**changes)
        return Pipeline(cascade, cascade.settings, 100)

    def decode(self, **changes):
        return self.pipeline(**changes).decode(lambda: [self.scores]).lattices

    def enumerate(self):
        """For each word string, its least cost and the (word, start, end) that give it."""
        shortest = 1 if self.hmms.transitions[:, 0, 2].any() else LENGTH
        best = {}
        for entries in _sequences(len(self.scores) // shortest):
            words = tuple(entry.word for entry in entries if entry)
            cost, starts = self._viterbi(entries)
            cost += self.ngram.sentence_cost(words) + self.settings.word_penalty * len(words)
            cost += sum(-math.log(e.probability) if e else self.settings.silence_cost for e in entries)
            if cost < best.get(words, (math.inf,))[0]:
                spans = zip(entries, starts, [*starts[1:], len(self.scores)], strict=True)
                best[words] = cost, [(entry.word, start, end) for entry, start, end in spans if entry]
        return best

    def _viterbi(self, entries):
        phones, places = [0], []
        for entry in entries:
            spelling = entry.phones if entry else ("SIL",)
            phones += map(PHONES.index, spelling)
            places += "s" if len(spelling) == 1 else "b" + "i" * (len(spelling) - 2) + "e"
        phones.append(0)
        hmms = [self.hmms.tying["ibes".index(p), *phones[i : i + 3]] for i, p in enumerate(places)]
        # By the phone and state of the next frame, and whether it loops.
        paths = {(0, 0, False): (0.0, (0,))}
        for frame, scores in enumerate(self.scores.tolist()):
            moved = {}
            for (index, state, loops), (cost, starts) in paths.items():
                if index == len(hmms):
                    continue
                densities = self.hmms.loop_densities if loops else self.hmms.states
                cost += scores[densities[hmms[index], state]] / self.settings.lm_weight
                for to, chance in enumerate(
                    self.hmms.transitions[self.hmms.topologies[hmms[index]], state].tolist()
                ):
                    if chance:
                        key = (index, to, to == state) if to < LENGTH else (index + 1, 0, False)
                        begins = to == LENGTH and index + 1 < len(hmms) and places[index + 1] in "bs"
                        total = cost - self.settings.transition_scale * math.log(chance)
                        moved[key] = min(moved.get(key, (math.inf,)), (total, starts + (frame + 1,) * begins))
            paths = moved
        return paths.get((len(hmms), 0, False), (math.inf, ()))


def _sequences(max_phones):
    """Every sequence of pronunciations and pauses (None) with from one to so many phones."""
    for count in range(1, max_phones + 1):
        for entries in itertools.product([None, *LEXICON], repeat=count):
            if sum(len(entry.phones) if entry else 1 for entry in entries) <= max_phones:
                yield entries
