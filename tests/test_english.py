"""The full-size English model, on real speech."""

import re
import runpy

import numpy as np
import pytest

from decoder import LimitError, OptionError, Recognizer
from decoder.corpus import read_corpus, score
from decoder.frontend import read_audio
from decoder.lattice import oracle
from tests.conftest import ROOT

CLIP = ROOT / "egs" / "weather.wav"
SAID = "the weather will be cold and windy tomorrow morning"


@pytest.fixture(scope="module")
def english():
    return Recognizer.load("en-us")


@pytest.fixture(scope="module")
def bench(corpora):
    return list(read_corpus(corpora / "librispeech/bench"))


def test_the_demo(cli):
    Recognizer.load()  # Compiles the graph, so that the command has nothing to tell.
    done = cli("transcribe", CLIP)
    assert (done.stdout, done.stderr) == (f"weather {SAID}\n", "")


@pytest.mark.parametrize("preset", ["fast", "accurate"])
@pytest.mark.parametrize("model", ["en-us", "en-us-tdnn"])
def test_presets(model, preset):
    assert Recognizer.load(model, preset=preset).transcribe(CLIP).text == SAID


def test_a_clip_cut_inside_a_word_is_flagged(english):
    samples = read_audio(CLIP, 16000)
    cut, whole = (english.transcribe(part, sample_rate=16000) for part in (samples[:24000], samples))
    assert cut.text.startswith("the weather will be") and (cut.partial, whole.partial) == (True, False)


def test_word_errors_and_lattices_on_the_benchmark(english, bench):
    results = {entry.id: english.transcribe(entry.audio, lattices=True) for entry in bench}
    errors = score({entry.id: entry.text for entry in bench}, {id: each.text for id, each in results.items()})
    assert errors.wer <= 28.4  # PocketSphinx's, with the same models.
    closest = sum(oracle(results[entry.id].lattices[-1], entry.text).errors for entry in bench)
    assert closest <= errors.errors.total / 2


def test_staged_decoding_at_full_size():
    transcript = Recognizer.load(order="staged").transcribe(CLIP, lattices=True)
    assert transcript.text == SAID
    assert [lattice.stage for lattice in transcript.lattices] == ["triphone", "phone", "word", "rescored"]


def test_the_integrated_trigram_is_refused_with_its_size():
    with pytest.raises(LimitError, match=r"about \d\d,\d\d\d,\d\d\d arcs"):
        Recognizer.load(order="integrated")


def test_a_word_outside_the_language_model_can_be_added(english, bench, tmp_path):
    audio = {entry.id: entry.audio for entry in bench}
    assert "ronicky" not in english.transcribe(audio["1867-154075-0007"]).text
    others = {f"nonsense{number}": "Z OY " * (2 + number % 3) + "G " * (number // 3) for number in range(99)}
    amended = english.with_words({"ronicky": "R AA N IH K IY"} | others)
    assert "ronicky" in amended.transcribe(audio["1867-154075-0007"], lattices=True).text
    assert amended.transcribe(CLIP).text == SAID
    (tmp_path / "words").write_text("astuteness\n")  # The dictionary has it, and only the trigram does not.
    assert (
        "astuteness"
        in Recognizer.load("en-us", words=tmp_path / "words").transcribe(audio["163-122947-0016"]).text
    )


def test_a_boost_changes_what_is_heard_and_zero_does_not(english):
    unboosted = english.with_words(boosts={"Cold And": 0, "not a werd": 0})
    assert unboosted.transcribe(CLIP) == english.transcribe(CLIP)
    assert "tomorrow mourning" in english.with_words(boosts={"tomorrow mourning": 20}).transcribe(CLIP).text


@pytest.fixture(scope="module")
def cards(sphinx_data):
    return Recognizer.load(grammar=sphinx_data / "cards" / "cards.gram")


def test_a_grammar_takes_its_own_sentences(cards, sphinx_data):
    lines = (sphinx_data / "cards" / "cards.transcription").read_text().splitlines()
    assert len(lines) == 5
    for line in lines:
        text, name = re.fullmatch(r"<s>(.*)</s>\s*\((.*)\)\s*", line).groups()
        assert cards.transcribe(sphinx_data / "cards" / f"{name}.wav").text == text.strip()


def test_a_grammar_rejects_other_speech(cards, bench):
    results = [cards.transcribe(entry.audio, nbest=2) for entry in bench[::3]]
    assert np.mean([each.rejected and not each.words and not each.nbest for each in results]) >= 0.9


def test_a_grammar_from_the_command(cli, tmp_path):
    (tmp_path / "phrases").write_text(f"{SAID.replace('windy', 'Wyndie')}\nlights off\n")
    (tmp_path / "other").write_text("lights off\n")
    (tmp_path / "words").write_text("wyndie W IH N D IY\n")
    done = cli("transcribe", CLIP, "--grammar", tmp_path / "phrases", "--words", tmp_path / "words")
    assert done.stdout == f"weather {SAID.replace('windy', 'Wyndie')}\n"
    done = cli("transcribe", CLIP, "--grammar", tmp_path / "other")
    assert done.stdout.split() == ["weather"]
    assert "weather: rejected" in done.stderr


def test_a_grammar_and_an_ngram_do_not_go_together():
    with pytest.raises(OptionError, match="not both"):
        Recognizer.load(grammar=["yes"], lm="en-us")


def test_the_examples(capsys):
    for script in "grammar.py", "new_words.py":
        runpy.run_path(str(ROOT / "egs" / script))
    accepted, rejected, before, after = capsys.readouterr().out.splitlines()
    assert (accepted, rejected) == ("the quick brown fox jumps over the lazy dog", "rejected: True")
    assert before != after == "please call doctor Zelinka in the morning"


def test_added_words_do_not_crowd_out_the_rest(english, corpora):
    """A long added word fits well enough to leave no other path in the beam; what follows must go on."""
    (entry,) = [
        entry
        for entry in read_corpus(corpora / "librispeech/dev-clean")
        if entry.text.startswith("THE KINGDOM OF NORTHUMBRIA AS")
    ]
    transcript = english.with_words({"northumbria": "N AO R TH AH M B R IY AH"}).transcribe(entry.audio)
    assert not transcript.partial
    assert "northumbria" in transcript.text
    assert len(transcript.words) >= 0.8 * len(entry.text.split())
