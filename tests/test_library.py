"""Python does what the commands do."""

import io
import json
import math
import os
import pickle
import threading
from dataclasses import dataclass

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from decoder import Aligner, DecoderError, OptionError, Recognizer, Settings, Stream, pronounce
from decoder.cascades.settings import setting
from decoder.corpus import Utterance, align_corpus, score, transcribe_corpus, write_site
from decoder.language import read_ngram
from decoder.lattice import Hypothesis, best_words, read_stages
from decoder.recognition.engine import Engine
from decoder.recognition.recognizer import engine_of
from decoder.recognition.transcript import Transcript, joined
from decoder.sources.gaussian.source import GaussianSource
from tests.corpus import fox


def test_a_corpus_run_writes_lattices_and_a_site_and_resumes(tmp_path, monkeypatch):
    corpus = [Utterance(id, fox.CLIP, text=fox.WORDS) for id in "ab"]
    where = {"lattices": tmp_path / "lattices", "journal": tmp_path / "journal", "nbest": 2, "jobs": 1}
    ((_, first),) = transcribe_corpus(fox.recognizer(), corpus[:1], **where)
    assert best_words(read_stages(tmp_path / "lattices" / "a").lattices()[-1]).text == fox.WORDS

    decoded, decode = [], Engine.decode
    monkeypatch.setattr(Engine, "decode", lambda *given: decoded.append(1) or decode(*given))
    (_, resumed), (_, second) = transcribe_corpus(fox.recognizer(), corpus, **where)
    assert len(decoded) == 1 and resumed == first == second
    assert resumed.nbest[0].language == first.nbest[0].language

    front = write_site(tmp_path / "lattices", tmp_path / "site")
    assert fox.WORDS in front.read_text() and (tmp_path / "site" / "pages" / "b.html").exists()


@pytest.mark.parametrize("wrong", [{"stages": ["phone"]}, {"lattice_detail": "some"}])
def test_a_wrong_dump_is_refused_before_anything_is_decoded(tmp_path, wrong):
    with pytest.raises(OptionError):
        transcribe_corpus(fox.recognizer(), fox.CLIP, lattices=tmp_path, **wrong)


def test_a_corpus_is_aligned_as_the_command_aligns_it(cli, tmp_path):
    (tmp_path / "text").write_text(f"hello {fox.WORDS}\n")
    aligner = Aligner.load(lexicon=fox.FILES["lexicon"])
    ((utterance, found),) = align_corpus(aligner, fox.CLIP, text=tmp_path / "text")
    done = cli(
        "align", fox.CLIP, "--text", tmp_path / "text", "--lexicon", fox.FILES["lexicon"], "--format=json"
    )
    assert utterance.id == "hello"
    assert [word.start for word in found.words] == [
        word["start"] for word in json.loads(done.stdout)["words"]
    ]
    failed = []
    assert list(align_corpus(aligner, fox.CLIP, on_error=lambda one, _: failed.append(one.id))) == []
    assert failed == ["hello"]
    with pytest.raises(DecoderError, match="has no transcript"):
        list(align_corpus(aligner, fox.CLIP))


def test_normalized_scoring():
    sides = {"a": "It costs $5, Dr. Lee."}, {"a": "it costs five dollars doctor lee"}
    assert (score(*sides).errors.total, score(*sides, normalize=True).errors.total) == (4, 0)


def test_pronouncing():
    assert pronounce("Read,", n=2) == [("R", "EH", "D"), ("R", "IY", "D")]
    assert pronounce("2nd") == pronounce("second") and pronounce("?!") == []


@pytest.mark.parametrize("ending", ["wav", "flac", "mp3"])
def test_an_open_file_gives_what_its_path_does(tmp_path, ending):
    path = fox.save(tmp_path / f"clip.{ending}", fox.clip())
    expected = fox.recognizer().transcribe(path)
    later = io.BytesIO(b"other bytes" + path.read_bytes())
    later.seek(11)
    with path.open("rb") as file, path.open("rb", buffering=0) as raw:
        for given in (file, raw, later):
            assert fox.recognizer().transcribe(given) == expected and not given.closed
    reader, writer = os.pipe()

    def write():
        with os.fdopen(writer, "wb") as pipe:
            pipe.write(path.read_bytes())

    threading.Thread(target=write).start()
    with os.fdopen(reader, "rb") as pipe:
        assert fox.recognizer().transcribe(pipe).text == fox.WORDS


def test_a_file_that_is_open_as_text_is_refused():
    with fox.CLIP.open() as file, pytest.raises(OptionError, match="open it with the mode 'rb'"):
        fox.recognizer().transcribe(file)


def test_a_hypothesis_tells_its_costs_and_is_still_a_pair():
    recognizer, ngram = fox.recognizer(), read_ngram(fox.FILES["lm"])
    found = recognizer.transcribe(fox.CLIP, nbest=3)
    for each in found.nbest:
        assert each.language == pytest.approx(ngram.sentence_cost(each.text), abs=1e-3)
    best = pickle.loads(pickle.dumps(found.nbest[0]))
    words, cost = best
    heavier = Recognizer.load(**fox.FILES, lm_weight=recognizer.settings.lm_weight + 0.01).transcribe(
        fox.CLIP
    )
    slope = 1 / recognizer.settings.lm_weight - 1 / (recognizer.settings.lm_weight + 0.01)
    assert cost - heavier.cost == pytest.approx(best.acoustic * slope, rel=0.02)
    assert math.isnan(Hypothesis(words, cost).acoustic) and best == (words, cost)
    twice = joined([found, found], 1).nbest[0]
    assert (twice.acoustic, twice.language) == (2 * best.acoustic, 2 * best.language)


def test_a_stream_reports_rejections_if_asked():
    recognizer = Recognizer.load(grammar=["turn on the light", "stop the music"])
    for rejections in (False, True):
        stream = recognizer.stream(fox.RATE, rejections=rejections)
        phrases = stream.feed(np.concatenate([fox.clip(), fox.hiss(7)])) + stream.finish()
        assert [(phrase.rejected, phrase.words) for phrase in phrases] == [(True, ())] * rejections


def test_a_long_file_never_has_both_words_and_a_rejection():
    heard = fox.recognizer().transcribe(fox.CLIP)
    refused = Transcript(words=(), cost=0, partial=False, start=heard.end, duration=1, rejected=True)
    assert not joined([heard, refused]).rejected and joined([refused, refused]).rejected


def test_blas_has_one_thread_while_we_decode_and_the_users_number_after(monkeypatch):
    def limits():
        return {info["num_threads"] for info in threadpool_info() if "numpy" in info["filepath"]}

    pipeline, seen = engine_of(fox.recognizer()).pipeline, []
    finish = pipeline.finish
    monkeypatch.setattr(pipeline, "finish", lambda *a, **k: seen.append(limits()) or finish(*a, **k))
    search = Stream._search_through
    monkeypatch.setattr(Stream, "_search_through", lambda *a: seen.append(limits()) or search(*a))
    with threadpool_limits(2, "blas"):
        for _ in fox.recognizer().transcribe_pieces(fox.CLIP):
            assert limits() == {2}
        fox.recognizer().stream(fox.RATE).feed(fox.clip())
        assert limits() == {2}
    assert len(seen) > 1 and all(inside == {1} for inside in seen)


def test_a_source_declares_settings_of_its_own(monkeypatch, caplog):
    @dataclass(frozen=True, kw_only=True)
    class Own(Settings):
        window: float = setting(3.0, 1, 30, special=True)

    monkeypatch.setattr(GaussianSource, "defaults", Own())
    assert Recognizer.load(**fox.FILES, window=5).settings.window == 5
    assert "window: ignored" in caplog.text  # This scorer does not name it in its `uses`.
    with pytest.raises(OptionError, match="window must be a number from 1 to 30"):
        Recognizer.load(**fox.FILES, window=50)
