import io
import random
import struct
from contextlib import suppress

import numpy as np
import pytest
from scipy.special import log_softmax, softmax

from decoder import DecoderError, InputError, OptionError
from decoder.frontend.matrix import WORST, as_costs, list_matrices, read_matrix

LOGITS = np.random.default_rng(0).normal(0, 3, (9, 4)).astype("f4")


def binary(matrix, kind=b"FM"):
    header = b"\0B" + kind + b" " + struct.pack("<bibi", 4, len(matrix), 4, matrix.shape[1])
    return header + matrix.astype({b"FM": "<f4", b"DM": "<f8"}[kind]).tobytes()


def text(matrix):
    return (" [\n" + "\n".join("  " + " ".join(map(str, row)) for row in matrix) + " ]\n").encode()


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


FILES = {
    "npy": (saved(np.save, np.asfortranarray(LOGITS.astype(">f8"))), [None]),
    "npz": (saved(np.savez_compressed, one=LOGITS, two=LOGITS), ["one", "two"]),
    "lone npz": (saved(np.savez, LOGITS), [None]),
    "ark": (b"a " + binary(LOGITS) + b"b " + binary(LOGITS, b"DM"), ["a", "b"]),
    "text ark": (b"a " + text(LOGITS) + b"b " + text(LOGITS).replace(b"\n", b"\r\n"), ["a", "b"]),
    "mat": (binary(LOGITS), [None]),
}


@pytest.mark.parametrize(
    "form", [LOGITS, LOGITS + 50, log_softmax(LOGITS, 1), softmax(LOGITS, 1), LOGITS[None], LOGITS.tolist()]
)
def test_logits_and_probabilities_give_the_same_costs(form):
    assert as_costs(form) == pytest.approx(-log_softmax(LOGITS, 1), abs=1e-4)


def test_likelihoods_are_not_normalized():
    assert as_costs(LOGITS, normalize=False) == pytest.approx(-LOGITS, abs=1e-5)


def test_impossible_scores_stay_finite_and_padding_is_blank():
    scores = [[0, -np.inf], [-np.inf, -np.inf], [-100, -100], [-3e38, 0]]
    assert as_costs(scores, padding=1).tolist() == [[0, WORST], [WORST, 0], [WORST, 0], [WORST, 0]]
    assert as_costs([[1, 0], [0, 0]], padding=1).tolist() == [[0, WORST], [WORST, 0]]


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_meaningless_score_is_named(bad):
    with pytest.raises(OptionError, match="frame 1 "):
        as_costs([[0, 1], [bad, 0]])


@pytest.mark.parametrize(
    "bad", [np.zeros(5), np.zeros((2, 3, 4)), np.zeros((3, 0)), [["a"]], [[1], [1, 2]], None]
)
def test_other_shapes_are_refused(bad):
    with pytest.raises(OptionError, match=r"\(frames, tokens\)"):
        as_costs(bad)


@pytest.mark.parametrize("kind", FILES)
def test_files_are_read_by_their_content(kind, tmp_path):
    content, ids = FILES[kind]
    (path := tmp_path / "scores").write_bytes(content)
    found = list_matrices(path)
    assert [id for id, _ in found] == ids
    for _, place in found:
        assert read_matrix(path, place).values == pytest.approx(LOGITS)


def test_compressed_kaldi_matrices(tmp_path):
    header = struct.pack("<ffii", -10, 10, 2, 2)
    quartiles = struct.pack("<8H", 0, 13107, 39321, 65535, 0, 6554, 13107, 32768)
    (path := tmp_path / "c.ark").write_bytes(
        b"".join(
            [
                b"one \0BCM " + header + quartiles + bytes([64, 128, 0, 255]),
                b"two \0BCM2 " + header + struct.pack("<4H", 13107, 0, 26214, 32768),
                b"three \0BCM3 " + header + bytes([51, 0, 102, 128]),
            ]
        )
    )
    matrices = [read_matrix(path, place).values for _, place in list_matrices(path)]
    assert np.array(matrices) == pytest.approx(np.array([[[-8, -10], [-6, -5]]] * 3), abs=0.03)


@pytest.mark.parametrize("zeros", [16, 20])
def test_an_empty_compressed_matrix_does_not_hide_the_others(tmp_path, zeros):
    (path := tmp_path / "c.ark").write_bytes(b"none \0BCM " + bytes(zeros) + b"some " + binary(LOGITS))
    assert [(id, read_matrix(path, place).values.size) for id, place in list_matrices(path)] == [
        ("none", 0),
        ("some", 36),
    ]


def test_pickles_and_headers_that_claim_too_much_are_refused(tmp_path):
    path = tmp_path / "scores"
    for content, problem in [
        (saved(np.save, np.array([{}])), "not numbers"),
        (FILES["npy"][0].replace(b"(9, 4), }         ", b"(9000000000, 4), }"), "cut short"),
        (binary(LOGITS)[:-1], "cut short"),
        (b"RIFF....WAVEfmt ", "no score matrix"),
        (FILES["npz"][0], "holds 2 matrices"),
    ]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=problem):
            read_matrix(path)


@pytest.mark.filterwarnings("ignore")
def test_damaged_files_give_only_our_errors(tmp_path):
    chance, path = random.Random(0), tmp_path / "scores"
    for content, _ in list(FILES.values()) * 150:
        damaged = bytearray(content[: chance.choice([None, None, chance.randrange(len(content))])] or b"x")
        for _ in range(chance.randint(1, 3)):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        path.write_bytes(damaged)
        with suppress(DecoderError):
            for _, place in list_matrices(path):
                assert np.isfinite(as_costs(read_matrix(path, place).values)).all()
