"""A grammar hears its commands, and does not imagine them."""

import json
import math
from functools import cache

import numpy as np
import pytest
import soundfile

from decoder import DecoderError, Recognizer
from decoder.corpus import read_corpus
from decoder.frontend.steadiness import is_steady
from decoder.sources.folder import ready_models
from recipes.benchmarks.commands import COMMANDS, commands_in, no_speech
from recipes.fsdd import TUNING_TAKES, take
from tests.sources.whisper.encoders import base
from tests.spoken.flite import RATE


@cache
def listener(model, *phrases, **settings):
    return Recognizer.load(model, grammar=phrases or COMMANDS, **settings)


@cache
def dictation(model, **settings):
    return Recognizer.load(model, **settings)


@pytest.fixture(params=[name for name in ready_models() if name.startswith("en-us")])
def model(request):
    if request.param == "en-us-whisper":
        base()
    return request.param


def heard(recognizer, samples, **wanted):
    return recognizer.transcribe(samples, sample_rate=RATE, **wanted)


def faint(seconds):
    return np.random.default_rng(0).normal(0, 1e-3, round(seconds * RATE)).astype(np.float32)


def tone(*frequencies, on, period=3.0):
    time = np.arange(4 * RATE) / RATE - 0.5
    return (
        0.2 * np.sin(2 * np.pi * np.outer(time, frequencies)).sum(axis=1) * (time % period < on) * (time > 0)
    )


def test_silence_noise_and_tones_are_no_commands(model):
    zeros = np.zeros(3 * RATE, np.float32)
    silent = heard(listener(model), zeros)
    assert (silent.words, silent.rejected, silent.partial) == ((), False, False)
    assert commands_in(listener(model), [zeros]) == commands_in(listener(model), no_speech(30, seed=1)) == []


def test_a_stream_gives_only_the_commands_that_were_said(model, say):
    assert commands_in(listener(model), [say("yes"), faint(3), say("stop"), faint(3)]) == ["yes", "stop"]
    assert commands_in(listener(model), [say("what a fine day"), faint(1), say("no")]) == ["no"]


def test_words_like_the_commands_are_rejected_or_less_sure(model, say):
    true = [heard(listener(model), say(word), nbest=3) for word in COMMANDS]
    assert [[each.text for each in found.nbest][:1] for found in true] == [[word] for word in COMMANDS]
    assert {each.text for found in true for each in found.nbest} == set(COMMANDS)
    sure = {found.text: found.words[0].confidence for found in true}
    for word in "hello", "go", "guess", "step":
        found = heard(listener(model), say(word))
        assert found.rejected or found.words[0].confidence < sure[found.text] - 0.1, word
    assert heard(listener(model, rejection=math.inf), say("hello")).text == "no"


DIGITS_ACCEPTED = {"en-us-tdnn": 15, "en-us": 13, "en-us-whisper": 8}
"""How many of 80 digits each model takes for a command, as measured, with no slack. These may only fall."""


def test_digits_are_rejected(model, corpora):
    """The takes are among those for tuning, so that FSDD's test takes decide nothing."""
    digits = [entry.audio for entry in read_corpus(corpora / "fsdd") if take(entry) in TUNING_TAKES[:2]]
    assert len(digits) == 80
    assert sum(bool(listener(model).transcribe(path).words) for path in digits) <= DIGITS_ACCEPTED[model]
    unguarded = listener(model, rejection=math.inf)
    assert all(unguarded.transcribe(path).words for path in digits[::8])


def test_tones_give_no_words_with_the_trigram(model):
    recognizer = dictation(model)
    for sound in tone(1000, on=0.5), tone(440, 480, on=2):
        assert heard(recognizer, sound).text == heard(recognizer, sound + faint(4)).text == ""
        assert commands_in(recognizer, np.split(sound, 40)) == []


def test_speech_after_a_tone_is_kept(model, say):
    beep = tone(1000, on=0.5)
    assert (
        heard(dictation(model), np.append(beep[: RATE * 3 // 2], say("thank you", "slt"))).text == "thank you"
    )
    # Speech that touches a tone may be misheard, but ignoring the tone must not be what changes it.
    touching = np.append(beep[:RATE], say("thank you"))
    kept, unfiltered = (
        [word[:3] for word in heard(recognizer, touching).words if word.start >= 1]
        for recognizer in (dictation(model), dictation(model, ignore_steady=False))
    )
    assert kept == unfiltered and len(kept) == 2


def test_speech_is_never_steady(say):
    for word in "oh", "e", "no":
        samples = say(word, "slt")
        hummed = samples + 4 * samples.std() * np.sin(0.39 * np.arange(len(samples)))
        assert not is_steady(samples, RATE) and not is_steady(hummed, RATE)
        assert not is_steady(np.concatenate([tone(1000, on=0.5)[:RATE], samples / 10]), RATE)
    assert is_steady(faint(1), RATE) and is_steady(tone(697, 1209, on=0.2, period=0.4) + faint(4), RATE)


def test_a_speaker_may_pause_inside_a_sentence(model, say):
    recognizer = listener(model, "turn on the light", "stop")
    begun = heard(recognizer, say("turn on"))
    assert (begun.text, begun.partial) == ("turn on", True)
    stream = recognizer.stream(RATE)
    (phrase,) = stream.feed(np.concatenate([say("turn on"), faint(0.7), say("the light")])) + stream.finish()
    assert (phrase.text, phrase.partial) == ("turn on the light", False)


@pytest.mark.parametrize(
    ("grammar", "order"),
    [
        ("computer\n[unk]\n", "integrated"),
        ("[unk] computer <unk>\n", "lazy"),
        ("public <a> = [unk] computer [unk];", "staged"),
    ],
)
def test_a_keyword_is_spotted_inside_other_speech(say, tmp_path, grammar, order):
    (tmp_path / "grammar").write_text(grammar)
    (tmp_path / "lexicon").write_text("computer K AH M P Y UW T ER\n")
    recognizer = Recognizer.load(grammar=tmp_path / "grammar", lexicon=tmp_path / "lexicon", order=order)
    assert heard(recognizer, say("I think the computer is broken")).text == "[unk] computer [unk]"
    assert heard(recognizer, say("computer")).text == "computer"
    assert heard(recognizer, say("I think the window is broken")).rejected


@pytest.mark.parametrize("phrases", [("[unk] stop [unk]",), ("stop", "reverse", "[unk]")])
def test_a_short_keyword_is_spotted_with_no_pause_around_it(model, say, phrases):
    recognizer = listener(model, *phrases)
    for voice in ("rms", "slt", "awb"):
        assert heard(recognizer, say("could you stop the car", voice)).text == "[unk] stop [unk]"
        assert heard(recognizer, say("what time is it", voice)).rejected


def test_a_grammar_is_read_as_written(cli, say, tmp_path):
    (tmp_path / "phrases").write_text("Lights on.\nWait 15 min!\nCall Zorblax.\nOpen 字\n")
    for name, text in {"a": "lights on", "b": "wait fifteen minutes", "c": "call zorblax"}.items():
        soundfile.write(tmp_path / f"{name}.wav", say(text), RATE)
    done = cli("transcribe", tmp_path, "--grammar", tmp_path / "phrases", "--format", "json")
    texts = [json.loads(line)["text"] for line in done.stdout.splitlines()]
    assert texts == ["Lights on.", "Wait 15 min!", "Call Zorblax."]
    assert "Zorblax. (Z AO R B L AE K S)" in done.stderr and f"字 ({tmp_path}/phrases:4)" in done.stderr
    (tmp_path / "phrases").write_text("# Chinese\n字\n")
    with pytest.raises(DecoderError, match=r"no sentence .* 字 \(.*phrases:2\)"):
        Recognizer.load(grammar=tmp_path / "phrases")


def test_a_new_word_without_phones_is_pronounced_by_rule(say, tmp_path, caplog):
    (tmp_path / "words").write_text("Zorblax\n")
    recognizer = Recognizer.load(words=tmp_path / "words")
    assert "pronounced by rule: Zorblax (Z AO R B L AE K S)" in caplog.text
    assert "Zorblax" in heard(recognizer, say("we flew to zorblax last year")).text
    (tmp_path / "words").write_text("Zorblax\n字\n")
    with pytest.raises(DecoderError, match=r"字 \(.*words:2\)"):
        Recognizer.load(words=tmp_path / "words")
