"""D and M of a Kaldi model, recovered from its graphs. What is slow to recover is cached."""

import re
from array import array
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder._base.cache import cached
from decoder._base.files import MAX_WORD_LIST
from decoder._base.progress import progress
from decoder._base.ranges import members_of
from decoder._base.text import read_fields, read_lines
from decoder.errors import DecoderError, InputError
from decoder.fst import Machine, Symbols, read_machine, read_symbols
from decoder.language import NGram
from decoder.language.grammar import acceptor_grammar
from decoder.language.recovery import recover_ngram
from decoder.language.trie import END, START
from decoder.lexicon import Pronunciation
from decoder.sources.kaldi.graphs import check_fit
from decoder.sources.kaldi.phones import Phones
from decoder.sources.kaldi.transitions import Transitions
from decoder.sources.kaldi.walking import PhoneGraph, Spellings, contexts, spellings

_NO_WORD = re.compile(r"|#\d+|<eps>|</?s>")
_LISTED = re.compile(r"\s*[0-9]{1,8}(?:\s+[0-9]{1,8}){2,}+\s*")
_AT_ONCE = 1 << 14


class Recovered(NamedTuple):
    """A lexicon, whose `spellings.words` index the packed `names`."""

    spellings: Spellings
    names: np.ndarray
    contexts: np.ndarray
    """The contexts that HCLr.fst has, as rows of left phone, unit and right phone."""
    loop_scale: float | None
    """The scale on the costs of the self-loops in HCLr.fst."""

    def pronunciations(self, phones: Phones) -> Iterator[Pronunciation]:
        words, costs, offsets, numbers = self.spellings[:4]
        names, spelled = store.unpack_strings(self.names), np.array(phones.names, object)[phones.bases]
        for first in range(0, len(words), _AT_ONCE):
            part, bounds = slice(first, first + _AT_ONCE), offsets[first : first + _AT_ONCE + 1]
            flat = tuple(spelled[numbers[bounds[0] : bounds[-1]]])
            entries = (
                words[part].tolist(),
                pairwise((bounds - bounds[0]).tolist()),
                np.exp(-costs[part]).tolist(),
            )
            for word, (start, end), probability in zip(*entries, strict=True):
                if names[word]:
                    yield Pronunciation(names[word], flat[start:end], probability)


def recover_lexicon(
    path: Path, grammar: Path | None, words: Path | None, transitions: Transitions, key: str
) -> Recovered:
    """Recover the lexicon from a Kaldi model's files.

    `path` is HCLr.fst, whose labels `grammar` names, or L.fst, or align_lexicon.int.

    `key` is a digest of all the files, and of our code.
    """

    def build() -> store.Stored:
        try:
            with progress(f"Recovering the lexicon from {path.name}; later runs take it from the cache"):
                found = _of_hcl(path, grammar, words, transitions) if grammar else _of_lexicon(path, words)
        except ValueError as error:
            raise InputError(path, f"no lexicon can be read from it, since {error}; copy it again") from None
        if not np.isin(found.spellings.phones, list(transitions.topologies)).all():
            raise InputError(
                path, "has phones that final.mdl lacks; give the lexicon that it was trained with"
            )
        arrays = dict(zip(Spellings._fields, found.spellings[:4], strict=False))
        meta = {"pauses": found.spellings[4:], "loop_scale": found.loop_scale}
        return store.Stored("", 1, meta, arrays | {"names": found.names, "contexts": found.contexts})

    stored = cached("lexicon", key, build)
    *arrays, names, seen = stored.arrays.values()
    spellings = Spellings._make([*arrays, *stored.meta["pauses"]])
    return Recovered(spellings, names, seen, stored.meta["loop_scale"])


def recover_language(path: Path, words: Path | None) -> NGram | Machine:
    """An n-gram model if G.fst or Gr.fst has the shape of one, and otherwise a grammar."""
    machine, names = _read_grammar(path, words)
    used = [label for label in np.unique(machine.outputs).tolist() if names[label]]
    places = np.full(len(names), -1)
    places[used] = np.arange(len(used))
    vocabulary, labels = [names[label] for label in used], places[machine.outputs]
    if ngram := recover_ngram(machine, labels, [*vocabulary, START, END]):
        return ngram
    table = Symbols(["<eps>", *vocabulary])
    try:
        return acceptor_grammar(
            machine.replace(inputs=labels + 1, outputs=labels + 1, input_symbols=table, output_symbols=table)
        )
    except DecoderError as error:
        raise InputError(
            path, f"is no n-gram model, and cannot serve as a grammar ({error}); give --lm"
        ) from None


def _read_grammar(path: Path, words: Path | None) -> tuple[Machine, list[str]]:
    machine = read_machine(path)
    return machine, _names(machine.outputs, machine.output_symbols, path, words)


def _names(labels: np.ndarray, own: Symbols | None, path: Path, words: Path | None) -> list[str]:
    """The word of each label that the file at `path` may write, or nothing for those that are no words."""
    table = own or (words and read_symbols(words))
    if not table:
        raise InputError(path, "has no names for its words; put its words.txt beside it")
    if (last := labels.max(initial=0)) >= len(table):
        raise InputError(
            path, f"writes word {last:,}, but {words} ends at {len(table) - 1:,}; give its own words.txt"
        )
    return ["", *("" if _NO_WORD.fullmatch(name) else name for name in table.names[1:])]


def _of_lexicon(path: Path, words: Path | None) -> Recovered:
    if path.suffix == ".fst":
        machine, names = _read_grammar(path, words)
        arcs = machine.sources, machine.targets, machine.inputs, machine.outputs, machine.weights
        found = spellings(PhoneGraph(*arcs, machine.finals, machine.start))
    else:
        found = _listed(path)
        names = _names(found.words, None, path, words)
    return Recovered(found, store.pack_strings(names), np.zeros((0, 3), int), None)


def _listed(path: Path) -> Spellings:
    """Lines of a word's number twice and then its phones'. Word 0 is the pause."""
    labels, lengths, phones, silence = array("i"), array("i"), array("i"), 0
    for line, text in read_lines(path, limit=MAX_WORD_LIST):
        if _LISTED.fullmatch(text):
            word, _, *own = map(int, text.split())
            if not word:
                silence = own[0]
            else:
                labels.append(word)
                lengths.append(len(own))
                phones.extend(own)
        elif text.strip():
            raise InputError(path, "write a word's number twice, and then the numbers of its phones", line)
    if not labels:
        raise ValueError("it is empty")
    words, sizes, flat = np.array(labels), np.array(lengths), np.array(phones)
    starts, order = np.cumsum(sizes) - sizes, np.argsort(words, kind="stable")
    order = order[(sizes[order] > 1) | (flat[starts[order]] != silence)]  # A word for the pause is no word.
    _, places = members_of(starts[order], sizes[order])
    offsets = np.append(0, np.cumsum(sizes[order]))
    return Spellings(words[order], np.zeros(len(order)), offsets, flat[places], silence, 0.0, np.log(2))


def _of_hcl(path: Path, grammar: Path, words: Path | None, transitions: Transitions) -> Recovered:
    if any(len(states) > 1 for states in transitions.topologies.values()):
        problem = "can be taken apart only for a chain model, whose phones have one state"
        raise InputError(path, f"{problem}; build an HCLG.fst with Kaldi's mkgraph.sh, and put it beside it")
    graph, units, loop_scale = _phone_graph(path, transitions)
    found, seen = spellings(graph), _seen(graph, units, right=False)
    pairs = seen[:, 0] << 32 | transitions.units[seen[:, 1], 0]
    if len(np.unique(pairs)) < len(pairs):  # The left phone does not decide the HMM.
        seen = _seen(graph, units, right=True)
    # HCLr.fst writes the labels that Gr.fst reads, and only Gr.fst's outputs have names.
    machine, names = _read_grammar(grammar, words)
    outputs = np.zeros(max(machine.inputs.max(initial=0), found.words.max()) + 1, int)
    if machine.is_acceptor and machine.output_symbols:
        outputs[: len(names)] = np.arange(len(names))[: len(outputs)]
    outputs[machine.inputs] = machine.outputs
    if 2 * np.isin(read := np.unique(machine.inputs), found.words).sum() < len(read) - 2:
        raise InputError(grammar, f"most of its words are not in {path.name}; take both from one model")
    return Recovered(found._replace(words=outputs[found.words]), store.pack_strings(names), seen, loop_scale)


def _phone_graph(path: Path, transitions: Transitions) -> tuple[PhoneGraph, np.ndarray, float]:
    """HCLr.fst without its HMMs' loops and costs, each remaining arc's unit, and the scale on those costs."""
    machine, count = read_machine(path), len(transitions.unit)
    auxiliary = machine.inputs >= count
    if (listed := path.with_name("disambig_tid.int")).exists():
        numbers = [
            int(x) for _, fields in read_fields(listed, limit=MAX_WORD_LIST) for x in fields if x.isdecimal()
        ]
        auxiliary = np.isin(machine.inputs, numbers) & (min(numbers, default=0) == count)
    labels = np.where(auxiliary, 0, machine.inputs)
    check_fit(machine, labels, transitions, path)
    loops = transitions.is_loop[labels] & (labels > 0)
    loop_scale = (
        float(np.median(machine.weights[loops] / -transitions.log_probabilities[labels[loops]]))
        if loops.any()
        else 1.0
    )
    if not 0 <= loop_scale <= 100:
        raise ValueError("its self-loops' costs do not fit final.mdl")
    kept = np.flatnonzero(~loops)
    labels, spoken = labels[kept], labels[kept] > 0
    costs = machine.weights[kept] - transitions.costs(loop_scale)[labels] * spoken
    phones = transitions.phone.astype(np.int16)[labels] * spoken
    arcs = machine.sources[kept], machine.targets[kept], phones, machine.outputs[kept], costs
    return PhoneGraph(*arcs, machine.finals, machine.start), transitions.unit[labels], round(loop_scale, 4)


def _seen(graph: PhoneGraph, units: np.ndarray, *, right: bool) -> np.ndarray:
    lefts, arcs, rights = contexts(graph, right=right).T
    keys = np.unique(units[arcs] << 32 | lefts << 16 | rights)
    return np.column_stack([keys >> 16 & 0xFFFF, keys >> 32, keys & 0xFFFF])
