"""Subtitles and paragraphs of written text."""

import random
import re

import pytest

from decoder import OptionError, Transcript, Word
from decoder.corpus import write_transcripts
from decoder.corpus.output.cutting import CueSize, cues, in_whole_sentences


def timed(text, step=0.3):
    return [Word(word, n * step, (n + 1) * step, 1) for n, word in enumerate(text.split())]


def texts(text, *size, step=0.3):
    return [cue.text for cue in cues(timed(text, step), 1000, CueSize(*size))]


def test_cues_end_at_sentences_and_clauses():
    text = "We met Mr. Smith at noon. When the rain had finally stopped for the day, "
    text += "we all walked down to the river together to see the boats."
    assert texts(text) == [
        "We met Mr. Smith at noon.",
        "When the rain had finally\nstopped for the day,",
        "we all walked down to the river\ntogether to see the boats.",
    ]


def test_a_brief_sentence_shares_a_cue_and_ends_a_line():
    assert texts("Oh, no. We have lost the keys again.", 30) == ["Oh, no.\nWe have lost the keys again."]


@pytest.mark.parametrize(("width", "lines"), [(10, 1), (16, 3), (32, 2), (80, 1)])
def test_any_size_holds_and_loses_nothing(width, lines):
    chance = random.Random(width)
    words = ["X" * chance.randint(1, 9) + chance.choice(["", "", "", "", ",", "?"]) for _ in range(300)]
    found = texts(" ".join(words), width, lines)
    assert " ".join(found).split() == words
    assert max(len(line) for text in found for line in text.split("\n")) <= width
    assert max(text.count("\n") + 1 for text in found) == lines


def test_chinese_has_no_spaces_and_takes_two_columns():
    assert texts("我 的 iPhone 很 好 。 오늘 날씨") == ["我的iPhone很好。", "오늘 날씨"]
    assert texts("今天天气很好，我们去公园。", 14, 1) == ["今天天气很好，", "我们去公园。"]


def test_a_sentence_is_not_cut_where_a_piece_ends():
    words = timed("It rained. We went home early. Then")
    passages = in_whole_sentences([(words[:4], 1.2), (words[4:], 9)])
    assert list(passages) == [(words[:2], words[2].start), (words[2:6], words[6].start), (words[6:], 9)]


def test_long_text_comes_in_paragraphs_that_end_at_pauses(tmp_path):
    words = timed("This is one more sentence. " * 60)
    words[70:] = [word._replace(start=word.start + 2, end=word.end + 2) for word in words[70:]]
    heard = Transcript(words=tuple(words), spoken=(), cost=0, partial=False, duration=99)
    write_transcripts(tmp_path / "a.txt", {"a": heard})
    paragraphs = (tmp_path / "a.txt").read_text().removeprefix("a ").split("\n\n")
    assert [len(paragraph.split()) for paragraph in paragraphs] == [70, 160, 70]
    assert all(re.fullmatch(r"This [^\n]*\.\n?", paragraph) for paragraph in paragraphs)
    write_transcripts(tmp_path / "a.trn", {"a": heard})
    assert (tmp_path / "a.trn").read_text().count("\n") == 1


def test_wrong_sizes(tmp_path):
    with pytest.raises(OptionError, match="max_lines must be"):
        write_transcripts(tmp_path / "a.srt", {}, max_lines=0)
    with pytest.raises(OptionError, match="are for subtitles"):
        write_transcripts(tmp_path / "a.txt", {}, line_width=30)
