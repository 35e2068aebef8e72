"""Linguists' corpora. The TextGrids are written by praatio."""

import numpy as np
import pytest

from decoder import Aligner, InputError
from decoder.corpus import align_corpus, read_corpus, read_transcripts, score_files
from tests.conftest import package
from tests.corpus import fox

TIERS = {"Zoë B": [(0, 3, fox.WORDS)], "bob": [(3.3, 6.3, 'The "quick" brown fox\njumps over the lazy dog!')]}


def save(path, tiers, form="long_textgrid", encoding="utf-8"):
    praat = package("praatio.textgrid")
    grid = praat.Textgrid()
    grid.addTier(praat.PointTier("tones", [(1, "H*")], 0, 6.6))
    for name, intervals in tiers.items():
        grid.addTier(praat.IntervalTier(name, intervals, 0, 6.6))
    grid.save(str(path), form, True)
    path.write_text(path.read_text("utf-8"), encoding)
    return path


@pytest.fixture
def talk(tmp_path):
    return fox.save(tmp_path / "in" / "talk.wav", np.tile(fox.clip(3.3), 2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_a_tier_is_a_speaker_and_an_interval_an_utterance(talk, form, encoding):
    path = save(talk.with_suffix(".TextGrid"), TIERS | {"notes": [(1, 2, "loud")]}, form, encoding)
    assert [
        (u.id, u.speaker, u.start, u.end, u.text, u.audio) for u in read_corpus(talk.parent, textgrids=True)
    ] == [
        ("talk-Zoë_B-0001", "Zoë B", 0, 3, fox.WORDS, talk),
        ("talk-bob-0001", "bob", 3.3, 6.3, 'The "quick" brown fox jumps over the lazy dog!', talk),
    ]
    assert [(u.id, u.end) for u in read_corpus(talk.parent)] == [("talk", None)]  # As it always was.
    assert read_corpus(path) == read_corpus(talk.parent, textgrids=True)
    assert read_transcripts(path)["talk-Zoë_B-0001"] == fox.WORDS


def test_each_half_of_the_tiers_has_its_side_of_a_stereo_recording(talk):
    fox.save(talk, np.zeros((7 * fox.RATE, 2)))
    assert [entry.channel for entry in read_corpus(save(talk.with_suffix(".TextGrid"), TIERS))] == [0, 1]


def test_a_finished_alignment_does_not_part_its_recording(talk):
    save(talk.with_suffix(".TextGrid"), {"words": [(0, 1, "the"), (1, 2, "fox")], "phones": [(0, 1, "DH")]})
    assert [(entry.id, entry.end, entry.text) for entry in read_corpus(talk.parent, textgrids=True)] == [
        ("talk", None, None)
    ]


def test_a_damaged_textgrid_fails_by_its_line(talk):
    path = save(talk.with_suffix(".TextGrid"), TIERS)
    path.write_text("".join(path.read_text("utf-8").splitlines(True)[:24]), "utf-8")
    with pytest.raises(InputError, match=r"talk\.TextGrid:24: ends where it needs a"):
        read_corpus(path)
    with pytest.raises(InputError, match=r"talk\.TextGrid:24: "):
        list(align_corpus(Aligner.load(lexicon=fox.FILES["lexicon"]), talk.parent))


def test_the_command_aligns_each_speaker_and_spares_the_transcript(cli, talk, tmp_path):
    path = save(talk.with_suffix(".TextGrid"), TIERS)
    given = "align", talk, "--lexicon", fox.FILES["lexicon"], "--format", "textgrid", "-o"
    assert "is an input" in cli(*given, talk.parent, status=2).stderr
    cli(*given, tmp_path / path.name)
    grid = package("praatio.textgrid").openTextgrid(str(tmp_path / path.name), False)
    first, second = (grid.getTier(f"{name} - words").entries for name in TIERS)
    assert " ".join(word.label for word in second).lower() == fox.WORDS and len(grid.tiers) == 4
    np.testing.assert_allclose(
        [word.start - 3.3 for word in second], [word.start for word in first], atol=0.02
    )


def test_texts_beside_the_audio_with_speakers_as_folders(tmp_path):
    for name, text in {"ann/a.lab": "one two\r\nthree", "bob/b.txt": "four", "c.lab": "five"}.items():
        fox.save((tmp_path / "in" / name).with_suffix(".wav"), fox.hiss(0.1))
        (tmp_path / "in" / name).write_text(text, "utf-16")
    assert {entry.id: entry.speaker for entry in read_corpus(tmp_path / "in")} == {
        "a": "ann",
        "b": "bob",
        "c": None,
    }
    (tmp_path / "heard").write_text("a one two three\nb for\nc five\n")
    errors = score_files(tmp_path / "in", tmp_path / "heard").errors
    assert (errors.words, errors.total) == (5, 1)
