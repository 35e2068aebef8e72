"""The CTC cascade against the enumeration of every path through a small matrix."""

import itertools
import math
from dataclasses import asdict

import numpy as np
import pytest

from decoder import Recognizer
from decoder.acoustic import ctc
from decoder.acoustic.tokens import load_tokens
from decoder.cascades.ctc.cascade import CTC_SETTINGS, CtcCascade
from decoder.cascades.ctc.merging import merge_sure_frames
from decoder.frontend.matrix import as_costs
from decoder.fst import Machine, compose, total_weight
from decoder.language import train_ngram
from decoder.lexicon import Pronunciation
from decoder.search.pipeline import Pipeline

FRAMES = 6
ORDERS = ("integrated", "lazy", "staged", "(OA)(DM)", "(O(AD))M", "O((AD)M)")
SETTINGS = CTC_SETTINGS.changed(
    dict.fromkeys(("beam", "history_beam", "stage_beam", "max_density", "sure_margin"), math.inf)
    | {"lattice_beam": 60, "max_active": 10**9, "word_penalty": 0.3, "lm_weight": 0.7, "lookahead": 3}
)
KINDS = {  # Each has doubled tokens, homophones, and a word that is a prefix of another.
    "letters": (["a", "<blk>", "b", "|"], {"a": "a", "aa": "a a", "ab": "a b", "Ab": "a b", "b": "b"}),
    "pieces": (["<blk>", "▁a", "▁b", "a"], {"a": "▁a", "A": "▁a", "aa": "▁a a", "b": "▁b", "baa": "▁b a a"}),
    "phones": (["x", "y", "z", "<blk>"], {"x": "x", "ex": "x", "xy": "x y", "yy": "y y", "zx": "z x"}),
}


class Case:
    def __init__(self, kind, seed, **changes):
        random = np.random.default_rng(seed)
        names, self.lexicon = KINDS[kind]
        self.kind, self.tokens, self.settings = kind, load_tokens(names), SETTINGS.changed(changes)
        words = list(self.lexicon)
        self.ngram = train_ngram([words, *(list(random.choice(words, 3)) for _ in range(8))], order=3)
        self.logits = random.normal(0, 3, (FRAMES, len(names)))

    def cascade(self, order="lazy"):
        entries = [Pronunciation(word, tuple(way.split())) for word, way in self.lexicon.items()]
        settings = self.settings.changed({"order": order})
        return CtcCascade(self.tokens, lambda: entries, lambda: self.ngram, settings)

    def transcribe(self, order):
        return engine(self.cascade(order)).transcribe(self.logits, nbest=5, lattices=True)

    def enumerate(self):
        """Each text's least cost, and the frames of its words."""
        costs, best = as_costs(self.logits), {}
        for path in itertools.product(range(4), repeat=len(costs)):
            runs = [
                (token, [at for at, _ in run]) for token, run in itertools.groupby(enumerate(path), _last)
            ]
            heard = [(self.tokens.names[t], at[0], at[-1] + 1) for t, at in runs if t != self.tokens.blank]
            blanks = path.count(self.tokens.blank) * self.settings.blank_cost
            acoustic = (costs[range(len(costs)), path].sum() + blanks) / self.settings.lm_weight
            for words in self._readings(heard):
                text = " ".join(word for word, *_ in words)
                cost = acoustic + self._cost(tuple((word, toll) for word, _, _, toll in words))
                if cost < best.get(text, (math.inf,))[0]:
                    best[text] = cost, [(start, end) for _, start, end, _ in words]
        return sorted(best.items(), key=lambda item: item[1][0])

    def _cost(self, words, memo={}):  # noqa: B006
        if (key := (self, words)) not in memo:
            memo[key], history = self.settings.word_penalty * len(words), ["<s>"]
            for word, toll in [*words, ("</s>", None)]:
                if toll is None:
                    memo[key] += self.ngram.cost(word, history)
                    history = [*history, word]
                else:  # It backs off all the way.
                    memo[key] += toll + self._back_off(history)
                    history = []
        return memo[key]

    def _back_off(self, history):
        return max(self.ngram.cost(word, history) - self.ngram.cost(word) for word in [*self.lexicon, "</s>"])

    def _readings(self, heard):
        if not heard:
            yield []
        elif heard[0][0] == "|":
            yield from self._readings(heard[1:])
        for end in range(1, len(heard) + 1):
            names = [name for name, _, _ in heard[:end]]
            if "|" in names or (self.kind == "letters" and end < len(heard) and heard[end][0] != "|"):
                continue
            words = [(word, None) for word, way in self.lexicon.items() if way.split() == names]
            starts = [name[0] == "▁" for name in names] == [True] + [False] * (end - 1)
            if self.settings.spelling_cost < math.inf and (self.kind == "letters" or starts):
                toll = self.settings.spelling_cost + end * math.log(len(self.tokens.letters))
                words.append(("".join(names).lstrip("▁"), toll))
            for (word, toll), rest in itertools.product(words, list(self._readings(heard[end:]))):
                yield [(word, heard[0][1], heard[end - 1][2], toll), *rest]


def _last(pair):
    return pair[1]


def engine(cascade):
    """A recognizer of scores, one frame a second, that searches this cascade."""
    recognizer = Recognizer.load(tokens=cascade.tokens.names, frame_rate=1, **asdict(cascade.settings))
    recognizer._engine.pipeline = Pipeline(cascade, cascade.settings, 1)
    return recognizer


@pytest.mark.parametrize("widest", [256, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_every_order_gives_the_best_texts_with_their_costs_and_times(kind, widest, monkeypatch):
    monkeypatch.setattr(ctc, "_WIDEST", widest)
    for seed in range(2):
        case = Case(kind, seed + widest, spelling_cost=math.inf)
        truth = case.enumerate()
        for order in ORDERS:
            found = case.transcribe(order)
            assert [h.cost for h in found.nbest] == pytest.approx([c for _, (c, _) in truth[:5]], abs=1e-3)
            for hypothesis in found.nbest:
                cost, spans = dict(truth)[hypothesis.text]
                assert hypothesis.cost == pytest.approx(cost, abs=1e-3)
                assert [(word.start, word.end) for word in hypothesis.words] == spans
            assert all(lattice.fault() is None for lattice in found.lattices)


@pytest.mark.parametrize("kind", ["letters", "pieces"])
def test_words_are_spelled_out_at_their_cost(kind):
    spelled = 0
    for seed in range(4):
        case = Case(kind, seed, spelling_cost=0.1, lattice_beam=3, stage_beam=20)
        case.logits = case.logits[: 4 if kind == "pieces" else 5]
        case.lexicon = {word: way for word, way in case.lexicon.items() if word != "b"}
        case.ngram = train_ngram([list(case.lexicon), ["a", "a"]], order=2)
        text, (cost, spans) = case.enumerate()[0]
        spelled += not set(text.split()) <= case.lexicon.keys()
        for order in ORDERS:
            found = case.transcribe(order)
            assert (found.text.lower(), found.cost) == (text.lower(), pytest.approx(cost, abs=1e-3))
            assert [(word.start, word.end) for word in found.words] == spans
    assert spelled


@pytest.mark.parametrize("kind", KINDS)
def test_the_generic_join_of_the_machines_agrees(kind):
    case = Case(kind, 7, spelling_cost=math.inf)
    frames, columns = np.indices((FRAMES, 4)).reshape(2, -1)
    weights = as_costs(case.logits).ravel() / case.settings.lm_weight
    joined = Machine.from_arcs(frames, frames + 1, columns + 1, columns + 1, weights, [np.inf] * FRAMES + [0])
    for machine in case.cascade().machines():
        joined = compose(joined, machine)
    assert total_weight(joined) == pytest.approx(case.enumerate()[0][1][0], abs=1e-3)


@pytest.mark.parametrize(
    "names", [["<blk>", "|", *"abcdef"], ["<blk>", "▁a", "▁bc", *"abcde"], ["<blk>", *"中文"]]
)
def test_without_a_language_model_the_best_token_string_is_given(names):
    free = engine(CtcCascade(load_tokens(names), None, None, CTC_SETTINGS))
    random = np.random.default_rng(0)
    for _ in range(20):
        logits = random.normal(0, 4, (40, len(names)))
        logits[0, 1] = 50
        logits[random.random(40) < 0.3, 0] += 20
        tokens = [names[token] for token, _ in itertools.groupby(logits.argmax(axis=1)) if token]
        text = "".join(tokens).replace("|", " ").replace("▁", " ")
        assert free.transcribe(logits, confidence=False).text == " ".join(text.split())


def test_merging_sure_frames_keeps_costs_and_times():
    case = Case("letters", 1)
    quiet = np.tile([0, 40, 0, 0], (7, 1))
    case.logits = np.vstack([quiet, case.logits[:3], quiet, case.logits[3:], quiet])
    exact = case.transcribe("staged")
    case.settings = case.settings.changed({"sure_margin": 30})
    found = case.transcribe("staged")
    assert exact.words and [word[:3] for word in found.words] == [word[:3] for word in exact.words]
    assert (found.cost, found.duration) == (pytest.approx(exact.cost, abs=1e-3), 27)
    assert len(merge_sure_frames(as_costs(case.logits), 30)[0]) == 9


def test_a_large_vocabulary_gives_far_fewer_arcs_than_pairs_of_tokens():
    pieces = ["".join(letters) for letters in itertools.product("abcdefghijklm", repeat=3)]
    tokens = load_tokens(["<blk>", *(f"▁{piece}" for piece in pieces), *pieces])
    ngram = train_ngram([[word] for word in [*pieces, "abcabc"]], order=1)
    large = engine(CtcCascade(tokens, None, lambda: ngram, CTC_SETTINGS))
    assert len(large._engine.pipeline.stages[0].graph.arcs) < len(tokens.names) ** 2 / 10
    said = ["▁abc", "▁abc", "<blk>", "▁abc", "abc", "▁mmm", "aaa", "aaa", "<blk>", "aaa"]
    logits = 30 * np.eye(len(tokens.names), dtype="f4")[[tokens.names.index(name) for name in said]]
    assert large.transcribe(logits).text == "abc abcabc mmmaaaaaa"
