from dataclasses import replace
from pathlib import Path

import pytest

from decoder import DecoderError, Transcript, Word
from decoder.corpus import Utterance, read_corpus
from decoder.recognition.engine import Engine
from decoder.training import train
from decoder.training.teacher import LABELS, sure_stretches
from tests.training.test_train import wer


def stretches(confidences, gaps=None, start=5.0):
    """Words of a second each, with a gap before those that `gaps` names."""
    words, time = [], start
    for place, confidence in enumerate(confidences):
        time += (gaps or {}).get(place, 0)
        words.append(Word(f"w{place}", time, (time := time + 1), confidence))
    heard = Transcript(words=tuple(words), cost=0, partial=False, start=start, duration=time + 1 - start)
    return [
        (one.text, one.start, one.end) for one in sure_stretches(Utterance("a", Path(), start=start), heard)
    ]


def test_only_runs_of_sure_words_are_learned_from_with_their_pauses():
    found = stretches([0.9, 0.9, 0.9, 0.5, 0.9, 0.9, 0.1, 0.9, 0.8, 0.9], {0: 0.1, 7: 2})
    assert found == [
        ("w0 w1 w2", 5, pytest.approx(8.1)),
        ("w7 w8 w9", pytest.approx(13.8), pytest.approx(17.4)),
    ]
    assert [text for text, _, _ in stretches([0.9])] == ["w0"] and stretches([]) == []


def test_a_long_stretch_is_cut_at_its_pause():
    assert [len(text.split()) for text, _, _ in stretches([1] * 30, {12: 0.5})] == [12, 18]


def test_a_model_is_learned_from_recordings_without_text(corpus, models, held_out, tmp_path, monkeypatch):
    truth = {one.id: one.text for one in read_corpus(corpus)}
    bare = [replace(one, text=None) for one in read_corpus(corpus)]
    options = {"teacher": models / "gmm", "states": 24, "gaussians": 2, "jobs": 1}
    train(bare, corpus / "lexicon", tmp_path / "pupil", **options)
    assert wer(held_out, tmp_path / "pupil") == 0
    rows = [line.split(maxsplit=3) for line in (tmp_path / "pupil" / LABELS).read_text().splitlines()]
    assert len(rows) > 20 and all(text in truth[id.rpartition("-")[0]] for id, _, _, text in rows)
    monkeypatch.setattr(Engine, "decode", lambda *_: pytest.fail("the labels were not kept"))
    train(bare, corpus / "lexicon", tmp_path / "pupil", **options)
    with pytest.raises(DecoderError, match="nothing to label"):
        train(corpus, corpus / "lexicon", tmp_path / "other", **options)
