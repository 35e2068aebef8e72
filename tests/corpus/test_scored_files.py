"""Scoring files: texts without IDs, STM and CTM."""

import random
from dataclasses import astuple

import pytest

from decoder import DecoderError, InputError
from decoder.corpus import score_files
from tests.corpus.nist import write


@pytest.mark.parametrize(
    ("said", "heard", "ids", "counts"),
    [
        (["the cat sat", "the dog ran"], ["the cat sat", "a dog ran"], None, (6, 1, 0, 0)),
        (["the cat sat", "my dog ran"], ["the cat sat", "a dog ran"], None, (6, 1, 0, 0)),
        (["the cat", "the dog", "go"], ["the cat", "", "go"], None, (5, 0, 2, 0)),
        (["the cat", "", "the dog"], ["the cat", "the dog"], None, (4, 0, 0, 0)),
        (["the cat", "the dog"], ["the cat the dog"], None, (4, 0, 0, 0)),
        (["今天很好"], ["今天很号"], None, (1, 1, 0, 0)),
        (["one two"], ["won two"], False, (2, 1, 0, 0)),
        (["hello a b", "name c"], ["hello a b", "other c"], True, (3, 0, 1, 0)),
    ],
)
def test_texts_without_ids(tmp_path, said, heard, ids, counts):
    assert astuple(score_files(*write(tmp_path, r=said, h=heard), ids=ids).errors) == counts


def test_first_words_that_may_be_ids_get_a_warning(tmp_path, caplog):
    assert score_files(*write(tmp_path, r=["the cat sat"], h=["the cat sad"])).wer == 50
    assert "'the', is taken for its ID" in caplog.text


def test_ctm_against_texts_and_with_numbered_channels(tmp_path):
    stm, ctm = (
        ["call B bo 0.0 2.0 yes no", "lost A al 0.0 1.0 hi"],
        ["CALL 2 1.0 0.2 no", "CALL 2 0.1 0.2 yes"],
    )
    segments, words, text = write(tmp_path, r=stm, h=ctm, t=["call yes oh"])
    result = score_files(segments, words)
    assert (astuple(result.errors), result.missing) == ((3, 0, 1, 0), ("lost-A-0.0",))
    assert score_files(text, words).wer == 50


@pytest.mark.parametrize(
    ("said", "heard", "problem"),
    [
        ("a 1 s 0 x hi", "", "r.stm:1: is not STM"),
        ("a 1 s 2 1 hi", "", "ends before it starts"),
        ("a 1 s 0 1 hi", "a hi there", "h:1: is not CTM"),
        ("a 1 s 0 1 hi", "a 1 nan 1 hi", "h:1: is not CTM"),
        ("a 1 s 0 1 hi", "a 1 * * <ALT_END>", "no <ALT_BEGIN>"),
        ("a 1 s 0 1 hi", "a 1 * * <ALT_BEGIN>", "no <ALT_END>"),
        ("a 1 s 0 1 hi", "b 1 0 1 hi", "shares no ID"),
    ],
)
def test_faulty_files_with_times(tmp_path, said, heard, problem):
    with pytest.raises(InputError, match=problem):
        score_files(*write(tmp_path, **{"r.stm": [said], "h": [heard]}))


def test_damaged_files_with_times_give_only_our_errors(tmp_path):
    rng, refused = random.Random(0), 0
    stm = "a 1 s 0.0 2.0 <o,f0> yes { no / @ } (uh)\na 1 s 2.0 3.0 go"
    ctm = "a 1 0.1 0.2 yes 0.9\na 1 * * <ALT_BEGIN>\na 1 1.0 0.2 no\na 1 * * <ALT>\na 1 * * <ALT_END>"
    strange = ["", "-", "e999", "nan", "{", "}", "/", "(", "*", " ", "\n", ";;"]
    for _ in range(400):
        texts = [stm, ctm]
        for which in rng.choices((0, 1), k=2):
            text, place = texts[which], rng.randrange(len(texts[which]))
            texts[which] = text[:place] + rng.choice(strange) + text[place + rng.randrange(3) :]
        try:
            assert score_files(*write(tmp_path, **{"r.stm": texts[:1], "h.ctm": texts[1:]})).errors.words < 20
        except DecoderError:
            refused += 1
    assert 50 < refused < 390
