"""What must hold whatever the scores come from. A source joins by adding a module to `cases`."""

import importlib
import pkgutil

import numpy as np
import pytest

from decoder import Aligner, OptionError, Recognizer, Stream
from decoder.lattice import best_words, read_lattices, write_lattices
from tests.sources import cases

FOR_ALIGNING = ("model", "lexicon", "tokens", "blank", "frame_rate", "graph")
CLOSE = 0.13  # Seconds. A stream and a piece of a long recording are normalized otherwise than the clip.


@pytest.fixture(scope="module", params=[module.name for module in pkgutil.iter_modules(cases.__path__)])
def case(request, tmp_path_factory):
    module = importlib.import_module(f"{cases.__name__}.{request.param}")
    return module.case(tmp_path_factory.mktemp(request.param), request)


@pytest.fixture(scope="module")
def recognizer(case):
    return Recognizer.load(**case.load)


@pytest.fixture(scope="module")
def heard(case, recognizer):
    return recognizer.transcribe(case.clip, sample_rate=case.rate, nbest=5, lattices=True)


def starts(words):
    return np.array([word.start for word in words])


def repeated(case, heard, times):
    """The clip so many times with pauses between, and when each word starts."""
    once = np.concatenate([case.clip, case.pause])
    shifts = np.arange(times) * len(once) / len(case.pause)
    return np.concatenate([once] * times), np.add.outer(shifts, starts(heard.words)).ravel()


def test_every_order_hears_the_words_at_the_same_times(case, heard):
    for order in case.orders:
        found = Recognizer.load(**case.load, order=order).transcribe(case.clip, sample_rate=case.rate)
        assert found.text == case.text and not found.partial
        np.testing.assert_allclose(starts(found.words), starts(heard.words), atol=0.05)
        assert found.duration == pytest.approx(len(case.clip) / len(case.pause))


def test_each_stage_has_a_lattice_that_can_be_stored(case, tmp_path):
    recognizer = Recognizer.load(**case.load, order=case.orders[-1])
    found = recognizer.transcribe(case.clip, sample_rate=case.rate, nbest=5, lattices=True)
    assert len(found.lattices) == len(recognizer._engine.pipeline.stages)
    assert len({lattice.frames.max() for lattice in found.lattices}) == 1
    assert found.nbest[0].text == case.text and len({one.text for one in found.nbest}) == len(found.nbest)
    assert all(0 < word.confidence <= 1 for word in found.words)
    write_lattices(tmp_path / "one.slf", {"one": found.lattices[-1]})
    (again,) = dict(read_lattices(tmp_path / "one.slf")).values()
    assert best_words(again).text == case.text


def test_a_stream_hears_the_same_however_it_is_fed(case, recognizer, heard):
    signal, expected = repeated(case, heard, 3)
    results = []
    for chunks in (1, 47):
        stream = recognizer.stream(case.rate)
        phrases = [phrase for chunk in np.array_split(signal, chunks) for phrase in stream.feed(chunk)]
        results.append([word for phrase in [*phrases, *stream.finish()] for word in phrase.words])
    assert results[0] == results[1]
    assert [word.word for word in results[0]] == 3 * case.text.split()
    np.testing.assert_allclose(starts(results[0]), expected, atol=CLOSE)


def test_a_stream_hears_the_same_whatever_is_fed_with_it(case, recognizer, heard):
    signal = repeated(case, heard, 2)[0]
    signals = [signal, signal[len(signal) // 3 :], signal[::-1]]
    streams = [recognizer.stream(case.rate) for _ in signals]
    found = {stream: [] for stream in streams}
    for chunks in zip(*(np.array_split(own, 9) for own in signals), strict=True):
        for stream, phrases in Stream.feed_all(dict(zip(streams, chunks, strict=True))).items():
            found[stream] += phrases
            stream.partial()
    for stream, own in zip(streams[:2], signals, strict=False):
        alone = recognizer.stream(case.rate)
        assert found[stream] + stream.finish() == alone.feed(own) + alone.finish() != []


def test_long_input_loses_no_word_and_does_not_drift(case, recognizer, heard):
    times = 1 + int(40 / (heard.duration + 1))
    signal, expected = repeated(case, heard, times)
    found = recognizer.transcribe(signal, sample_rate=case.rate)
    assert found.text.split() == times * case.text.split()
    np.testing.assert_allclose(starts(found.words), expected, atol=CLOSE)
    assert found.duration == pytest.approx(len(signal) / len(case.pause))


def test_alignment_agrees_with_recognition(case, heard):
    load = {name: value for name, value in case.load.items() if name in FOR_ALIGNING}
    if not case.aligns:
        with pytest.raises(OptionError):
            Aligner.load(**load)
        return
    times = 1 + int(40 / (heard.duration + 1))
    signal, expected = repeated(case, heard, times)
    alignment = Aligner.load(**load).align(signal, times * [case.text], sample_rate=case.rate)
    np.testing.assert_allclose(starts(alignment.words), expected, atol=CLOSE)
    assert set(starts(alignment.words)) < set(starts(alignment.phones))
    assert not alignment.misfits and not alignment.unknown


def test_words_that_are_not_spoken_get_no_time(case, heard):
    if not case.aligns:
        return
    aligner = Aligner.load(**{name: value for name, value in case.load.items() if name in FOR_ALIGNING})
    signal, expected = repeated(case, heard, 4)
    extra = 30 * case.text.split()[1:2]
    alignment = aligner.align(signal, [*extra, *4 * [case.text], *extra], sample_rate=case.rate)
    np.testing.assert_allclose(starts(alignment.words), expected, atol=CLOSE)
    assert [passage.text.split() for passage in alignment.unspoken] == [extra, extra]


def test_no_input_gives_no_words(case, recognizer):
    for signal in (case.clip[:0], case.pause):
        assert recognizer.transcribe(signal, sample_rate=case.rate).words == ()
