"""The cascade for a neural model's scores: A is the CTC topology, D spells in tokens, and C drops out."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from decoder._base.cache import digest
from decoder._base.text import is_wide
from decoder.acoustic.alphabet import BEGINS, BETWEEN, ENDS, INSIDE, PLACES, SINGLE, label_of, phone_and_place
from decoder.acoustic.alphabet import placed_phones as placed_tokens
from decoder.acoustic.ctc import ctc_transducer
from decoder.acoustic.phone_loop import FIRST_PHONE
from decoder.acoustic.spelling import Speller
from decoder.acoustic.tokens import Tokens
from decoder.cascades.base import DecodingCascade, word_loop
from decoder.cascades.ctc.unknown_words import SPELLED, UnknownWords
from decoder.cascades.ctc.view import CtcView
from decoder.cascades.grammars import OTHER
from decoder.cascades.operand import Operand
from decoder.cascades.settings import Settings
from decoder.cascades.view import FrameView
from decoder.fst import Machine, Symbols
from decoder.fst.assembly import assembled, columns_of
from decoder.language import NGram, split
from decoder.lexicon import Pronunciation
from decoder.lexicon.matching import match
from decoder.lexicon.transducer import Lexicon
from decoder.spoken.dictionary import Dictionary, Spellings

CTC_SETTINGS = Settings(
    lm_weight=0.7,
    word_penalty=0.0,
    blank_cost=1.1,
    beam=15.0,
    max_active=600,
    history_beam=7.0,
    lookahead=0,
    lattice_beam=12.0,
    stage_beam=14.0,
    posterior_scale=0.7,
    phone_cost=3.5,
)
"""These were tuned with a head on letters over Whisper's encoder. The beam is 10 of the model's nats."""

_BARE_START = 0.1  # The cost of starting a word with a byte-level piece that has no space.


class CtcCascade(DecodingCascade):
    """The cascade for the scores of a CTC model.

    Without `pronunciations` words are spelled in the tokens. Without `language` any word may follow any.

    With neither, every word is spelled out for free, and the best path is the best token string.
    """

    names = "ADM"
    uses = frozenset(
        {
            "word_penalty",
            "new_word_cost",
            "spelling_cost",
            "sure_margin",
            "blank_cost",
            "lookahead",
            "phone_cost",
        }
    )

    def __init__(
        self,
        tokens: Tokens,
        pronunciations: Callable[[], Iterable[Pronunciation]] | None,
        language: Callable[[], NGram | Machine] | None,
        settings: Settings,
        key: str | None = None,
    ) -> None:
        self.tokens, self._dictionary, self._has_language = tokens, pronunciations, language is not None
        self.phones = tokens.names
        self._pauses = {token: 0.0 for token in (tokens.blank, tokens.gap) if token is not None}
        self._is_free = free = pronunciations is None and language is None
        self._punctuation = dict.fromkeys(() if free else tokens.punctuation, 0.0)  # It is passed over.
        writes_words = tokens.followers or any(is_wide(tokens.names[first]) for first in tokens.firsts)
        self._penalty = 0.0 if free else settings.word_penalty
        self._spelling_cost = 0.0 if free else settings.spelling_cost if writes_words else math.inf
        self._tolls = np.zeros(len(tokens.names), np.float32)  # What a frame of each token costs.
        self._tolls[tokens.blank] = 0.0 if free else settings.blank_cost
        self.token_cost = 0.0 if free else math.log(len(tokens.letters))
        """What each token of a spelled-out word costs. All are taken to be equally likely."""
        costs = self._penalty, self._spelling_cost, settings.lookahead
        super().__init__(language or (lambda: word_loop(1)), settings, key and digest(key, tokens, costs))

    def pronounce(self, vocabulary: list[str]) -> tuple[Lexicon, str | None]:
        given = [entry for entry in self.additions.pronunciations if entry.phones]
        spell, entries = Speller(self.tokens), list(self._entries)
        for word in () if entries else vocabulary:
            entries += [Pronunciation(word, way) for way in spell(word)]
        lexicon, note = match(
            entries, self.tokens.names, vocabulary, given, self._spare if self._entries else ()
        )
        if note and not self._dictionary:
            note = note.replace("have no pronunciation", "cannot be spelled in the tokens")
        return lexicon, note

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary(self._entries, self.phones) if self._entries else Spellings(Speller(self.tokens))

    def _new_word(self, word: str) -> tuple[list[Pronunciation], bool]:
        spelled = [Pronunciation(word, way) for way in Speller(self.tokens)(word)]
        return (spelled, False) if spelled else super()._new_word(word)

    def views(self, words: Symbols) -> Callable[[], FrameView]:
        unknown = UnknownWords(self.tokens, words, self.token_cost, self._may_start_bare)
        return partial(CtcView, unknown, self.settings.sure_margin, self._tolls)

    def is_unspaced(self, words: Symbols) -> bool:
        if self.grammar is not None or not self.tokens.is_unspaced:
            return False
        return self._is_free or not any(len(word) > 1 and is_wide(word) for word in words)

    def machines(self) -> tuple[Machine, ...]:
        topology = self.operand("A")
        tables = {"input_symbols": topology.outputs, "output_symbols": self.lexicon.words}
        whole = topology.with_loops()
        tolls = np.append(0, self._tolls)[whole.inputs] / self.settings.lm_weight
        return (
            whole.replace(weights=whole.weights + tolls),
            self._words(auxiliary=False).replace(**tables),
            self._named_whole,
        )

    def inner_machines(self) -> tuple[Machine, ...]:
        return (self._words(auxiliary=False),)

    def operand(self, name: str) -> Operand:
        placed = placed_tokens(self.tokens.names)
        if name == "A":
            machine, emissions = ctc_transducer(self.tokens, self._placed)
            return Operand(machine, emissions.ranks, placed.symbols, emissions)
        if name == "D":
            return Operand(self._words(auxiliary=True), placed.ranks, self.lexicon.words)
        return super().operand(name)

    def model(self, name: str) -> Machine:
        """After A, all that is asked is that tokens keep their places: words begin, go on, and end."""
        if name != "A":
            return super().model(name)
        labels, places = self._placed, phone_and_place(self._placed)[1]
        sources, targets = (np.isin(places, (INSIDE, edge)).astype(int) for edge in (ENDS, BEGINS))
        return Machine.from_arcs(sources, targets, labels, labels, np.zeros(len(labels)), [0, np.inf])

    @cached_property
    def _placed(self) -> np.ndarray:
        """The placed tokens that D reads."""
        return np.setdiff1d(self._words(auxiliary=False).inputs, [0])

    def _words(self, *, auxiliary: bool) -> Machine:
        """D: the lexicon's own machine, the loop that spells words out, and the gap that a word owes."""
        tokens, pauses = self.tokens, self._pauses | self._punctuation
        plain = self.lexicon.machine(pauses, penalty=self._penalty, auxiliary=auxiliary)
        after, opened, inside = range(plain.num_states, plain.num_states + 3)
        owes_gap = tokens.needs_gap or self._is_alphabetic
        after *= owes_gap or (self._is_free and bool(tokens.loners) and bool(tokens.followers))
        sources = plain.sources
        ends_word = (plain.targets == 0) & ((sources > 0) | (plain.outputs > 0))
        targets = np.where(ends_word, after * owes_gap, plain.targets)
        arcs: list[tuple] = [(sources, targets, plain.inputs, plain.outputs, plain.weights)]
        if after:
            columns = np.array(list(pauses))
            arcs.append(
                (after, np.where(columns == tokens.gap, 0, after), label_of(columns, BETWEEN), 0, 0.0)
            )
        back_off = 1 + PLACES * len(tokens.names)
        entry, toll = max(plain.inputs.max() + 1, back_off) * auxiliary, self._spelling_cost + self._penalty
        if self.hears_other and OTHER in self.lexicon.words:
            arcs.append((np.arange(1 + auxiliary), opened, entry, self.lexicon.words.index(OTHER), 0.0))
            arcs += self._any_tokens(opened, inside, after * tokens.needs_gap)
        elif self._spells_out:
            arcs.append((np.arange(1 + auxiliary), opened, entry, SPELLED, toll))
            arcs += self._spelling_arcs(opened, inside, after)
            if after and tokens.loners:  # A Chinese character needs no gap before it.
                loners = label_of(np.array(sorted(tokens.loners)), SINGLE)
                arcs.append((after, 0, loners, SPELLED, toll + self.token_cost))
                arcs += [(after, after, back_off, len(self.lexicon.words), 0.0)] * auxiliary
        sources, targets, inputs, outputs, weights = columns_of(arcs)
        finals = np.append(plain.finals, [0, np.inf, np.inf])
        machine = Machine.from_arcs(sources, targets, inputs, outputs, weights, finals)
        return self._with_bare_start(machine, inside, entry) if self._may_start_bare else machine

    @cached_property
    def _is_alphabetic(self) -> bool:
        """Whether the model writes a gap between the lexicon's words, though not between Chinese ones."""
        tokens, used = self.tokens, self.lexicon.spellings
        return tokens.gap is not None and bool(len(used)) and not np.isin(used, list(tokens.loners)).any()

    @property
    def _may_start_bare(self) -> bool:
        marks = self.tokens.marks
        return self._is_free and marks is not None and marks.is_prefix and not marks.of_bytes

    def _with_bare_start(self, machine: Machine, inside: int, entry: int) -> Machine:
        """D with a new start, from which the first word may also begin with a piece that has no mark."""
        start, opened, own = machine.num_states, machine.num_states + 1, slice(machine.offsets[1])
        is_pause = (machine.targets[own] == 0) & (machine.outputs[own] == 0)
        targets, bare = np.where(is_pause, start, machine.targets[own]), np.array(self.tokens.followers, int)
        arcs: list[tuple] = [
            (machine.sources, machine.targets, machine.inputs, machine.outputs, machine.weights),
            (start, targets, machine.inputs[own], machine.outputs[own], machine.weights[own]),
            (start, opened, entry, SPELLED, 0.0),
            (opened, 0, label_of(bare, SINGLE), 0, 0.0),
            (opened, inside, label_of(bare, BEGINS), 0, 0.0),
        ]
        return assembled(arcs, np.append(machine.finals, [0, np.inf]), start=start)

    def _any_tokens(self, opened: int, inside: int, after: int) -> list[tuple]:
        """The arcs that read a grammar's `[unk]`, which may be several words."""
        letters, cost = np.array(self.tokens.letters), self.settings.phone_cost
        inner = letters if self.tokens.gap is None else np.append(letters, self.tokens.gap)
        return [
            (opened, after, label_of(letters, SINGLE), 0, FIRST_PHONE * cost),
            (opened, inside, label_of(letters, BEGINS), 0, FIRST_PHONE * cost),
            (inside, inside, label_of(inner, INSIDE), 0, cost),
            (inside, after, label_of(letters, ENDS), 0, cost),
        ]

    def _spelling_arcs(self, opened: int, inside: int, after: int) -> Iterator[tuple]:
        """The arcs that read a spelled-out word. A token that could join the word before prefers to."""
        tokens = self.tokens
        firsts, followers = np.array(tokens.firsts, int), np.array(tokens.followers, int)
        lasts, unfinished = list(tokens.lasts), list(tokens.unfinished) if len(followers) else []
        bare = followers if tokens.marks and tokens.marks.of_bytes else followers[:0]
        for source, target, place, columns in (
            (opened, after, SINGLE, firsts[np.isin(firsts, lasts)]),
            (opened, inside, BEGINS, firsts[np.isin(firsts, unfinished)]),
            (inside, inside, INSIDE, followers[np.isin(followers, unfinished)]),
            (inside, after, ENDS, followers[np.isin(followers, lasts)]),
        ):
            costs = self.token_cost + _BARE_START * (source == opened) * np.isin(columns, bare)
            targets = np.where(np.isin(columns, list(tokens.loners)), 0, target)
            yield source, targets, label_of(columns, place), 0, costs

    @property
    def _spells_out(self) -> bool:
        return self._spelling_cost < math.inf and (not self._has_language or self.has_ngram)

    @cached_property
    def _entries(self) -> list[Pronunciation]:
        """The lexicon's entries, less the gap that ends each word in wav2letter's and torchaudio's."""
        gap = None if self.tokens.gap is None else self.tokens.names[self.tokens.gap]
        return [
            entry._replace(phones=entry.phones[:-1]) if gap in entry.phones[1:][-1:] else entry
            for entry in (self._dictionary() if self._dictionary else ())
        ]

    @cached_property
    def _matched(self) -> tuple[Lexicon, str | None]:
        if self._has_language:
            lexicon, note = super()._matched
        elif words := list(
            dict.fromkeys([*(entry.word for entry in self._entries), *self.additions.words()])
        ):
            lexicon, note = self.pronounce(words)
        else:
            none, note = np.zeros(0, int), None
            lexicon = Lexicon(Symbols(["<eps>"]), self.tokens.names, none, none, np.zeros(1, int), none)
        symbols = Symbols(["<eps>", "<unk>", *lexicon.words.names[1:]])
        return replace(lexicon, words=symbols, labels=lexicon.labels + 1), note

    @cached_property
    def _whole(self) -> Machine:
        if isinstance(self._language, NGram):
            return self._amended(_opened(self._language.machine(self._known)), self.settings.new_word_cost)
        return super()._whole if self._has_language else self._amended(word_loop(len(self.lexicon.words)), 0)

    @cached_property
    def _split(self) -> tuple[Machine, Machine]:
        if not isinstance(self._language, NGram):
            return word_loop(len(self.lexicon.words)), self._whole
        small, difference = map(_opened, split(self._language, self._known, bigrams=self.settings.lookahead))
        return self._amended(small, self.settings.new_word_cost, boosted=False), self._amended(difference, 0)

    @property
    def _known(self) -> Symbols:
        """The words, with the spelled one under a name that no n-gram can have."""
        return Symbols(["<eps>", "spelled out", *self.lexicon.words.names[SPELLED + 1 :]])


def _opened(ngram: Machine) -> Machine:
    """A spelled-out word backs off to the empty history, and stays there. D has charged for it."""
    labels = np.append(SPELLED, ngram.inputs)
    return ngram.replace(
        offsets=np.append(0, ngram.offsets[1:] + 1),
        targets=np.append(0, ngram.targets),
        inputs=labels,
        outputs=labels,
        weights=np.append(0, ngram.weights),
        input_symbols=None,
        output_symbols=None,
    )
