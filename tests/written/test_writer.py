"""Punctuation, capitals, pauses and spellings, on words that no recognizer has had a chance to get wrong."""

import logging
import math
import re
from importlib.metadata import distribution

import pytest

from decoder import InputError, Transcript, Word
from decoder._base import store
from decoder.recognition.writing import WrittenPhrases, written_pieces
from decoder.written import Writer
from decoder.written.model import KIND, VERSION
from decoder.written.writer import ENGLISH, Page, write_untimed

STORY = (
    "we arrived in paris on monday the hotel was closed so we slept at the station "
    "what else could we do in the morning mary paid forty five dollars for a taxi"
)


@pytest.fixture(scope="module")
def writer():
    return Writer.load()


def timed(text, start=0.0):
    """Each word takes 0.3 s, and a bar is a pause of a second."""
    words = []
    for word in text.split():
        if word != "|":
            words.append(Word(word, round(start, 2), round(start + 0.3, 2), 0.9))
        start += 1 if word == "|" else 0.3
    return words


def piece(words):
    return Transcript(words=tuple(words), cost=0, partial=False, duration=words[-1].end + 0.4 if words else 0)


def text_of(writer, text):
    return " ".join(word.word for word in Page(writer).write(timed(text))[0])


@pytest.mark.parametrize(
    "text",
    [
        "Where did you put the keys?",
        "Yes, I think so.",
        "I bought an iPhone in New York on Monday.",
        "Thank you very much. How are you today?",
        "If it rains tomorrow, we will stay at home.",
        "The code is on GitHub.",
        "I saw Mr. Smith yesterday.",
    ],
)
def test_sentences_come_back(writer, text):
    spoken = text.lower().translate(str.maketrans("", "", ",.?"))
    assert writer.write(spoken) == writer.write(spoken.upper()) == text


def test_fillers_go_and_notes_stay(writer):
    assert writer.write("um i saw uh the [unk] there er") == "I saw the [unk] there."
    assert writer.write("um uh") == writer.write("") == ""


def test_no_mark_of_the_lexicon_shows(writer):
    path = distribution("pocketsphinx").locate_file("pocketsphinx/model/en-us/cmudict-en-us.dict")
    marked = [word for line in path.read_text().splitlines() if "." in (word := line.split()[0])]
    written = {write_untimed(writer, ["the", word, "thing"])[1].word.rstrip(",") for word in marked}
    usual = {"Mr.", "Mrs.", "Ms.", "Dr.", "Jr.", "etc.", "vs.", "e.g.", "a.m.", "p.m."}
    assert {word.lower() for word in written - usual if "." in word or "(" in word} == {"cnn.com", "npr.org"}


def test_a_pause_moves_the_end_of_a_sentence(writer):
    assert "ready. Tomorrow" in text_of(writer, "it will be ready | tomorrow we can start")
    assert "tomorrow. We" in text_of(writer, "it will be ready tomorrow | we can start")


def test_a_long_pause_parts_two_numbers(writer):
    assert "25" in text_of(writer, "i counted twenty five were left")
    assert re.search(r"20\.? [Ff]ive", text_of(writer, "i counted twenty | | five were left"))


def test_a_numeral_spans_its_words_and_has_their_least_confidence(writer):
    words = timed("i paid forty five dollars")
    words[3] = words[3]._replace(confidence=0.4)
    assert Page(writer).write(words)[0] == [Word("I", 0, 0.3, 0.9), words[1], Word("$45.", 0.6, 1.5, 0.4)]


def test_it_does_not_matter_where_a_recording_is_cut(writer):
    words = timed(STORY)
    whole = Page(writer).write(words)[0]
    assert "$45" in [word.word for word in whole]
    for place in range(1, len(words)):
        pieces = list(written_pieces(writer, map(piece, [words[:place], [], words[place:]])))
        assert [word for each in pieces for word in each.words] == whole
        assert [word for each in pieces for word in each.spoken] == words


def test_pieces_before_a_damage_are_still_written(writer):
    def pieces():
        yield piece(timed("we met in london"))
        raise InputError("a.wav", "is damaged")

    written = written_pieces(writer, pieces())
    assert next(written).text == "We met in London."
    with pytest.raises(InputError):
        next(written)


def test_a_sentence_runs_on_through_the_phrases_of_a_stream(writer):
    phrases = WrittenPhrases(writer)
    assert phrases.guess(piece(timed("we went to"))).text == "We went to"
    texts = ["we went to the", "station in london", "it was closed"]
    written = [phrases.add(piece(timed(text, 2 * n)), 0.4).text for n, text in enumerate(texts)]
    assert written == ["We went to the", "station in London.", "It was closed."]


def test_the_users_spellings():
    writer = Writer(None, ["kubectl", "McAdoo", "Formula One", "UM"], {"acme": "ACME", "will": "Will"})
    assert writer.write("kubectl is what mcadoo uses at acme") == "kubectl is what McAdoo uses at ACME."
    assert writer.write("one of us will watch formula one at um") == "One of us will watch Formula One at UM."


@pytest.mark.parametrize("text", ["well, um it was forty five", "It was forty five.", "twenty one ."])
def test_words_with_their_own_punctuation_are_left_alone(writer, text):
    assert writer.write(text) == text


@pytest.mark.parametrize(
    "text", ["er kommt um acht mit dem zug", "오늘 날씨가 좋다", "hola me llamo juan y tengo un perro"]
)
def test_another_language_is_left_alone_with_one_warning(text, caplog):
    writer = Writer.load()
    with caplog.at_level(logging.WARNING):
        assert writer.write(text) == writer.write(text) == text
    assert caplog.text.count("no written model for the language") == 1


def test_chinese_and_japanese_get_no_spaces(writer):
    assert writer.write("我 的 iPhone 很 好") == "我的iPhone很好"
    assert writer.write("今日 は 晴れ です") == "今日は晴れです"


def test_unknown_confidences_stay_unknown(writer):
    assert all(math.isnan(word.confidence) for word in write_untimed(writer, ["forty", "five", "years"]))


def test_the_model_is_small():
    assert ENGLISH.stat().st_size <= 6_000_000


@pytest.mark.parametrize("name", ["features", "layers.1.loop.weight", "words.weight.steps", "vocabulary"])
def test_a_model_whose_parts_disagree_is_refused(tmp_path, name):
    stored = store.load(ENGLISH, KIND, VERSION)
    store.save(tmp_path / "m", stored._replace(arrays={**stored.arrays, name: stored.arrays[name][:100]}))
    with pytest.raises(InputError, match="train it again"):
        Writer.load(tmp_path / "m")
