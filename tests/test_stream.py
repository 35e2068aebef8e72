import numpy as np
import pytest
import soxr

from decoder import OptionError, Recognizer, Stream
from tests.corpus import fox


def streamed(samples, size, rate=fox.RATE, **options):
    stream = fox.recognizer().stream(rate, **options)
    chunks = (samples[first : first + size] for first in range(0, len(samples), size))
    return [phrase for chunk in chunks for phrase in stream.feed(chunk)] + stream.finish()


@pytest.mark.parametrize("rate", [16000, 44100])
def test_results_do_not_depend_on_the_chunks(rate):
    samples = soxr.resample(np.concatenate([fox.clip(4), fox.clip()]), fox.RATE, rate)
    pcm = (samples * 32767).astype("<i2")
    whole = streamed(pcm, len(pcm), rate)
    assert [phrase.text for phrase in whole] == [fox.WORDS] * 2
    assert streamed(pcm, 37, rate) == streamed(pcm, 4096, rate) == streamed(pcm.tobytes(), 333, rate) == whole


def test_partial_words_come_early_and_final_ones_within_half_a_second():
    stream, samples, guesses, finals = fox.recognizer().stream(), np.tile(fox.clip(4.5), 2), [], []
    for number, chunk in enumerate(samples.reshape(-1, 320), 1):
        finals += [(number / 50, phrase) for phrase in stream.feed(chunk)]
        guesses.append(stream.partial().text)
    assert stream.finish() == []
    assert [phrase for _, phrase in finals] == streamed(samples, 320)
    assert guesses[6 * 50].startswith("the quick brown")
    assert [now - phrase.words[-1].end < 0.5 for now, phrase in finals] == [True, True]
    apart = fox.recognizer().transcribe(fox.clip(), sample_rate=fox.RATE)
    expected = [4.5 + word.start for word in apart.words]
    assert [word.start for word in finals[1][1].words] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("wait", [fox.hiss(12), np.zeros(12 * fox.RATE)], ids=["noise", "zeros"])
@pytest.mark.parametrize("level", [1, 0.002])
def test_waiting_costs_no_words_and_keeps_the_time(wait, level):
    phrases = streamed(level * np.concatenate([wait, fox.clip(), wait, fox.clip()]), 1600)
    assert [phrase.text for phrase in phrases] == [fox.WORDS] * 2
    assert [phrase.words[1].start for phrase in phrases] == pytest.approx([12.27, 27.27], abs=0.06)


def test_speech_without_a_long_enough_pause_is_still_given_out():
    phrases = streamed(np.tile(fox.clip(), 9), 8000, pause=60)
    assert len(phrases) == 2
    assert " ".join(phrase.text for phrase in phrases) == " ".join([fox.WORDS] * 9)


@pytest.mark.parametrize("samples", [np.zeros(0), np.ones(50), np.zeros(48000), fox.hiss(3)])
def test_no_speech_gives_no_phrases(samples):
    assert streamed(samples, 1000) == []


def test_bad_samples_are_refused_and_the_stream_goes_on():
    stream = fox.recognizer().stream()
    with pytest.raises(OptionError, match="NaN"):
        stream.feed(np.full(10, np.nan))
    assert [phrase.text for phrase in stream.feed(fox.clip()) + stream.finish()] == [fox.WORDS]
    with pytest.raises(OptionError, match="finished"):
        stream.feed(b"")


def test_if_one_streams_chunk_is_refused_no_other_is_taken():
    good, bad = fox.recognizer().stream(), fox.recognizer().stream()
    with pytest.raises(OptionError, match="NaN"):
        Stream.feed_all({good: fox.clip(), bad: np.full(10, np.nan)})
    assert good.feed(fox.clip()) + good.finish() == streamed(fox.clip(), 1000)


@pytest.mark.parametrize("model", ["en-us", "en-us-tdnn"])
@pytest.mark.parametrize("wait", [0, 3])
def test_the_first_guess_comes_within_half_a_second_of_speech(model, wait):
    stream, phrases, times = Recognizer.load(**fox.FILES | {"model": model}).stream(), [], []
    for number, chunk in enumerate(np.concatenate([fox.hiss(wait), fox.clip()]).reshape(-1, 800), 1):
        phrases += stream.feed(chunk)
        times += [number / 20] * bool(stream.partial().words)
    (phrase,) = phrases + stream.finish()
    assert 0 < times[0] - phrase.words[0].start <= 0.5


def test_a_stream_changes_its_grammar_between_phrases():
    own, clip = fox.recognizer(), fox.clip(4)
    other = own.with_grammar(["The quick brown fox jumps over the lazy Dog", "the dog jumps"])
    stream = own.stream()
    phrases = stream.feed(clip)
    stream.switch(other)
    phrases += stream.feed(clip[: 2 * fox.RATE])
    stream.switch(own)  # In the middle of a phrase.
    phrases += stream.feed(np.concatenate([clip[2 * fox.RATE :], clip])) + stream.finish()
    assert [phrase.text.split()[-1] for phrase in phrases] == ["dog", "Dog", "dog"]
    assert [phrase.words[1].start for phrase in phrases] == pytest.approx([0.27, 4.27, 8.27], abs=0.06)
    with pytest.raises(OptionError, match="keeps its model"):
        own.stream().switch(Recognizer.load(**fox.FILES))


def test_a_grammar_given_later_hears_as_one_that_is_loaded():
    phrases = [fox.WORDS, "the dog jumps"]
    loaded = Recognizer.load("en-us", lexicon=fox.FILES["lexicon"], grammar=phrases)
    later = fox.recognizer().with_grammar(phrases)
    assert later.settings == loaded.settings
    assert later.transcribe(fox.CLIP) == loaded.transcribe(fox.CLIP)


def test_a_pause_is_known_before_the_network_has_scored_it():
    stream, delays = Recognizer.load(**fox.FILES | {"model": "en-us-tdnn"}).stream(), []
    for number, chunk in enumerate(np.tile(fox.clip(4), 2).reshape(-1, 320), 1):
        delays += [number / 50 - phrase.words[-1].end for phrase in stream.feed(chunk)]
    assert len(delays) == 2 and all(0.35 < delay < 0.6 for delay in delays)
