"""`written=` and --written, from audio to each format."""

import json
import re

import numpy as np
import pytest
import soundfile

from decoder import InputError, OptionError, Recognizer
from decoder.corpus import transcribe_corpus, write_transcripts
from tests.spoken.flite import RATE, speech

SAID, WRITTEN = "i paid forty five dollars in london", "I paid $45 in London."


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer.load()


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    soundfile.write(path := tmp_path_factory.mktemp("written") / "paid.wav", speech(SAID), RATE)
    return path


def test_a_file(recognizer, clip):
    plain, written = (recognizer.transcribe(clip, nbest=3, written=flag) for flag in (False, True))
    assert (plain.text, plain.spoken) == (SAID, None)
    assert (written.text, written.spoken, written.nbest[0].text) == (WRITTEN, plain.words, WRITTEN)
    assert written.words[2][1:3] == (plain.words[2].start, plain.words[4].end)


def test_a_stream(recognizer):
    stream, pause = recognizer.stream(RATE, written=True), np.zeros(RATE, np.float32)
    phrases = stream.feed(np.concatenate([speech(SAID), pause, speech("where is the station")]))
    assert [phrase.text for phrase in phrases + stream.finish()] == [WRITTEN, "Where is the station?"]


def test_a_corpus_in_every_format(recognizer, clip, tmp_path):
    journal = tmp_path / "journal"
    assert next(transcribe_corpus(recognizer, clip, journal=journal))[1].text == SAID
    results = list(transcribe_corpus(recognizer, clip, journal=journal, written=True))
    for format in ("text", "trn", "ctm", "srt", "vtt", "textgrid", "json"):
        write_transcripts(path := tmp_path / f"out.{format}", results, format=format)
        assert re.search(r"(?s)I\b.*paid.*\$45.*London\.", path.read_text())
    entry = json.loads(path.read_text())
    assert [word["spoken"] for word in entry["words"]] == ["i", "paid", "forty five dollars", "in", "london"]
    assert [word["word"] for word in entry["spoken"]] == SAID.split()


def test_an_added_word_keeps_its_spelling(recognizer, clip):
    recognizer.transcribe(clip, written=True)
    assert (
        recognizer.with_words({"LonDon": None}).transcribe(clip, written=True).text == "I paid $45 in LonDon."
    )


def test_a_word_of_the_users_text_keeps_its_spelling(clip, tmp_path):
    (lm := tmp_path / "lm.arpa").write_text(
        "\\data\\\nngram 1=9\n\n\\1-grams:\n"
        + "".join(f"-1 {w}\n" for w in ["<s>", "</s>", *SAID.split()])
        + "\n\\end\\\n"
    )
    (text := tmp_path / "notes.txt").write_text("I paid a visit to LONDON today.\n")
    assert Recognizer.load(lm=lm, lm_text=text).transcribe(clip, written=True).text == "I paid $45 in LONDON."


@pytest.mark.parametrize(("signs", "written"), [("", "10 men."), (",.", "ten men.")])
def test_a_ctc_model_that_punctuates_is_left_alone(signs, written):
    tokens = ["<blk>", "|", *"temn", *signs]
    columns = [tokens.index(token) for sign in f"ten|men{signs[1:]}" for token in (sign, "<blk>")]
    scores = np.log(np.eye(len(tokens))[columns] + 1e-6)
    assert Recognizer.load(tokens=tokens).transcribe(scores, written=True).text == written


def test_wrong_calls(recognizer, clip):
    with pytest.raises(OptionError, match="True, False or"):
        recognizer.transcribe(clip, written=[1])
    with pytest.raises(InputError, match="not a written model"):
        recognizer.stream(written=clip)


def test_the_command(cli, clip):
    done = cli("transcribe", clip, "--written", "--format", "srt", "--line-width", 12, "--max-lines", 1)
    assert re.findall(r"\d\n(\D.*)\n\n", done.stdout) == ["I paid $45", "in London."]
