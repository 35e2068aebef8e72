"""Closest paths among phones, and what a brief lattice keeps, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from decoder import lattice as lat
from decoder.lattice.algorithms import brief as briefs
from decoder.lattice.algorithms.closest import closest_in_phones, closest_in_words, divided
from decoder.lattice.algorithms.losses import find_losses
from decoder.lattice.formats.packing import COARSE, rounded
from decoder.lattice.lattice import pieces_of
from tests.lattice.samples import PRONUNCIATIONS, build, described, paths, random_phones, said, speech


def distance(one, other, same=lambda a, b: a == b):
    row = list(range(len(other) + 1))
    for item in one:
        before, row = row, [row[0] + 1]
        for place, rival in enumerate(other):
            row.append(min(before[place] + (not same(item, rival)), before[place + 1] + 1, row[-1] + 1))
    return row[-1]


def sounds(lattice, path):
    """Each word of a path, as its phones."""
    names = [name.removeprefix("C-").removesuffix("+C") for name in said(lattice, path)]
    text = "".join(name[0] + ("|" if name[-1] in "es" else " ") for name in names if name != "SIL")
    return tuple(text.split("|")[:-1])


def cases(stage="phone"):
    for seed in range(25):
        words = np.random.default_rng(seed).choice(list(PRONUNCIATIONS), seed % 4).tolist()
        yield rounded(random_phones(seed, 4, stage), COARSE), words


@pytest.mark.parametrize("stage", ["phone", "triphone"])
def test_the_closest_paths_among_phones(stage):
    for lattice, words in cases(stage):
        heard, ways = {sounds(lattice, path) for path in paths(lattice)}, [PRONUNCIATIONS[w] for w in words]
        found = closest_in_words(lattice, words, PRONUNCIATIONS)
        in_words = [
            distance(one, ways, lambda way, own: way in own) for one in (sounds(lattice, found.path), *heard)
        ]
        assert found.errors == in_words[0] == min(in_words) and found.length == len(words)
        for number in set(found.words.tolist()) - {-1}:
            assert sounds(lattice, found.path[found.words == number])[0] in ways[number]
        pairs = product({" ".join(one) for one in heard}, map(" ".join, product(*ways)))
        fewest = min(distance(one.split(), other.split()) for one, other in pairs)
        assert closest_in_phones(lattice, words, PRONUNCIATIONS).errors == fewest


def test_a_brief_lattice_has_the_same_closest_paths(monkeypatch):
    monkeypatch.setattr(briefs, "_BEAM", 0.0)
    silence, dropped = build([0, 40], [(0, 1, "", 1, 1)]), 0
    for lattice, words in cases():
        small = briefs.brief(lattice, silence, words, PRONUNCIATIONS)
        for closest in (closest_in_words, closest_in_phones):
            whole, part = (closest(one, words, PRONUNCIATIONS) for one in (lattice, small))
            assert described(lattice.select(whole.path)) == described(small.select(part.path))
            assert (whole.words.tolist(), whole.errors) == (part.words.tolist(), part.errors)
        dropped += lattice.num_arcs - small.num_arcs
    assert dropped > 200


def test_a_brief_lattice_has_what_lies_under_the_last_one(monkeypatch):
    monkeypatch.setattr(briefs, "_BEAM", 0.0)
    arcs = [(0, 1, "a"), (0, 2, "ab"), (1, 4, "bca"), (1, 2, ""), (2, 4, "ab"), (2, 3, "a"), (3, 4, "a")]
    last, count = build([0, 10, 20, 30, 40], [(*arc, 1, 1) for arc in arcs]), 0
    spoken = {way for path in paths(last) for way in product(*(PRONUNCIATIONS[w] for w in said(last, path)))}
    timed = {way for way in spoken if sum(len(word.split()) for word in way) == 4}
    for lattice in (random_phones(seed, 4) for seed in range(80)):
        small = briefs.brief(lattice, last, None, PRONUNCIATIONS)
        whole, part = ({sounds(one, path) for path in paths(one)} for one in (lattice, small))
        assert part >= whole & timed and len(part) < len(whole)
        count += len(whole & timed)
    assert count > 5


def test_each_word_has_its_own_fate():
    def row(stage, *slots):
        arcs = [
            (n, n + 1, name, 1, rank)
            for n, slot in enumerate(slots)
            for rank, name in enumerate(slot.split())
        ]
        return build(10 * np.arange(len(slots) + 1), arcs, stage=stage)

    stages = [
        row("triphone", "X-A_b+X", "X-X_b+X X-B_b+X", "X-C_b+X", "X-D_b+X", "X-E_b+X", "X-X_b+X", "X-X_b+X"),
        row("phone", "A_s", "X_s B_s", "C_s", "D_s", "X_s", "X_s", "X_s"),
        row("word", "a", "x b", "c", "x", "x", "x", "x"),
        row("rescored", "a", "x b", "x", "x", "x", "x", "x"),
    ]
    known = {word: [word.upper()] for word in "abcdef"}
    losses = find_losses(stages, list("Abcdefg"), known)
    assert losses.fates == [
        "correct",
        "outranked",
        "rescored",
        "word",
        "phone",
        "triphone",
        "out_of_vocabulary",
    ]
    wholes = [
        find_losses(stages, list(text), known | {"x": ["X"]}).whole
        for text in ("axxxxxx", "abxxxxx", "abcdexx", "a")
    ]
    assert [losses.whole, *wholes] == ["out_of_vocabulary", "correct", "outranked", "phone", "triphone"]
    assert find_losses(stages, list("Abcdefg"), None).fates[3:] == ["word"] * 4


def test_a_long_recording_is_aligned_a_piece_at_a_time():
    parts = [speech(offset=2.0 * number) for number in range(3)]
    whole = lat.concatenate(parts)
    pieces = [replace(piece, offset=0.0) for _, piece in pieces_of(whole)]
    assert list(map(described, pieces)) == list(map(described, parts))
    words = ["recognize", "speech", "wreck", "a", "nice", "speech", "oh", "recognize", "beach"]
    assert divided(words, [["recognize", "speech"]] * 3) == [slice(0, 2), slice(2, 6), slice(6, 9)]
    found = closest_in_words(whole, words, {}, lat.best_words(whole).words)
    assert found.errors == 1 and found.path.tolist() == lat.oracle(whole, words).path.tolist()
    assert found.words[found.words >= 0].tolist() == [0, 1, 2, 3, 4, 5, 7, 8]
