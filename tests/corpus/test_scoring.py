import random
from dataclasses import astuple
from itertools import product

import pytest

from decoder import OptionError
from decoder.corpus import score, score_files
from decoder.corpus.scoring.rates import align_words
from tests.corpus.nist import sclite, write


def test_alignment_keeps_the_words_as_written():
    edits = score({"a": "DON’T stop the big cat"}, {"a": "don't step the cat now"}).alignments["a"]
    assert list(map(astuple, edits)) == [
        ("correct", "DON’T", "don't"),
        ("substitution", "stop", "step"),
        ("correct", "the", "the"),
        ("deletion", "big", None),
        ("correct", "cat", "cat"),
        ("insertion", None, "now"),
    ]


def test_missing_ids_are_deleted_and_extra_ones_listed():
    result = score({"a": "one two", "b": "three four", "c": ""}, {"a": "one two", "c": "oh", "d": "five"})
    assert (astuple(result.errors), result.missing, result.extra) == ((4, 0, 2, 1), ("b",), ("d",))
    assert result.wer == 75


@pytest.mark.parametrize("texts", ["one two", ["one two"], {"a": None}, {"a": ["one", "two"]}])
def test_texts_need_their_ids(texts):
    with pytest.raises(OptionError, match="mapping from IDs"):
        score(texts, {"a": "one"})


def marked(rng, length, share, depth=0):
    """Random words, of which about `share` are optional or are sets of alternatives."""
    words = []
    for _ in range(length):
        if rng.random() >= share:
            words.append(rng.choice("abcdeF"))
        elif rng.random() < 0.3 or depth == 2:
            words.append(f"({rng.choice('abc')})")
        else:
            choices = [
                marked(rng, rng.randint(0, 3), share, depth + 1) or "@" for _ in range(rng.randint(2, 3))
            ]
            words.append(f"{{ {' / '.join(choices)} }}")
    return " ".join(words)


@pytest.mark.parametrize(
    ("count", "longest", "shares"),
    [(600, 14, (0, 0)), (4, 900, (0, 0)), (600, 10, (0.2, 0)), (600, 8, (0.2, 0.2)), (4, 600, (0.1, 0.02))],
)
def test_counts_agree_with_sclite_where_many_alignments_tie(program, tmp_path, count, longest, shares):
    rng = random.Random(count)
    texts = [
        {f"s_{n}": marked(rng, rng.randint(0, longest), share) for n in range(count)} for share in shares
    ]
    files = write(
        tmp_path, **{n: [f"{w} ({id})" for id, w in t.items()] for n, t in zip("rh", texts, strict=True)}
    )
    theirs = sclite(program, files[0], "trn", files[1], "trn", "-i", "spu_id")
    assert {id: astuple(errors) for id, errors in score(*texts).by_utterance.items()} == theirs


def test_stm_against_ctm_agrees_with_sclite(program, tmp_path):
    """The words fall between segments, beyond the last, and with their middles on a segment's end."""
    rng, stm, ctm = random.Random(1), [";; a comment"], []
    for recording, channel in product(["one", "two"], "AB"):
        for n in range(40):
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if n % 13 == 5 else marked(rng, rng.randint(0, 6), 0.2)
            times = f"{2 * n + 0.3:.2f} {2 * n + rng.randint(10, 22) / 10:.2f}"
            stm.append(f"{recording} {channel.lower()} {recording}{channel} {times} <o,f0> {text}")
        for start in sorted(rng.sample(range(850), 300)):
            lines = [f"{start / 10:.2f} 0.20 {word}" for word in rng.sample("abcdef", 2)]
            choice = ["* * <ALT_BEGIN>", lines[0], "* * <ALT>", lines[1], "* * <ALT_END>"]
            ctm += [f"{recording} {channel} {line}" for line in (choice if start % 9 == 0 else lines[:1])]
    reference, hypothesis = write(tmp_path, r=stm, h=ctm)
    theirs = sclite(program, reference, "stm", hypothesis, "ctm")
    assert list(map(astuple, score_files(reference, hypothesis).by_utterance.values())) == list(
        theirs.values()
    )


@pytest.mark.parametrize(
    ("arguments", "total"),
    [("csrnab.ref trn csrnab.hyp trn -i wsj", 169), ("lvc_ref.stm stm lvc_hyp.ctm ctm", 937)],
)
def test_the_samples_of_sctk(program, corpora, arguments, total):
    reference, one, hypothesis, *rest = arguments.split()
    reference, hypothesis = corpora / "formats" / reference, corpora / "formats" / hypothesis
    result, theirs = score_files(reference, hypothesis), sclite(program, reference, one, hypothesis, *rest)
    assert sorted(map(astuple, result.by_utterance.values())) == sorted(theirs.values())
    assert result.errors.total == total


@pytest.mark.parametrize(
    ("said", "heard", "counts"),
    [
        ("a { b / c d / @ } e", "a c d e", (4, 0, 0, 0)),
        ("a {b/c d/@} e", "a e", (2, 0, 0, 0)),
        ("a { b / } e", "a e", (2, 0, 0, 0)),
        ("a (uh) b", "a b", (3, 0, 0, 0)),
        ("a (uh) b", "a UH b", (3, 0, 0, 0)),
        ("and/or / {noise} @", "and/or {noise}", (4, 0, 2, 0)),
        ("a { b / c", "a b", (5, 0, 3, 0)),
    ],
)
def test_markup(said, heard, counts):
    assert astuple(score({"u": said}, {"u": heard}).errors) == counts


def test_rows_of_words_have_no_markup():
    assert [edit.kind for edit in align_words(["(a)", "b"], ["b"])] == ["deletion", "correct"]


def test_ids_match_in_any_case_but_exactly_first():
    assert score({"U1": "a b", "u2": "c d"}, {"u1": "a b", "U2": "c d"}).wer == 0
    result = score({"X": "a", "x": "b"}, {"x": "b"})
    assert (result.missing, result.errors.total) == (("X",), 1)


def test_characters():
    assert astuple(score({"u": "今天 天气 很好"}, {"u": "今天天汽很好"}, characters=True).errors) == (
        6,
        1,
        0,
        0,
    )
    result = score({"u": "Cafe\u0301 (um) { a@b / c }"}, {"u": "café a@b"}, characters=True)
    assert astuple(result.errors) == (9, 0, 0, 0)


def test_speakers_and_confusions():
    said, heard = {"al-1": "A b", "al-2": "a c", "bo_1": "a"}, {"al-1": "x b", "al-2": "X y", "bo_1": "a"}
    result = score(said, heard)
    assert {name: errors.wer for name, errors in result.by_speaker.items()} == {"al": 75, "bo": 0}
    assert result.confusions == [("a", "x", 2), ("c", "y", 1)]
    assert list(score(said, heard, speakers={"al-2": "z", "absent": "y"}).by_speaker) == ["z"]
