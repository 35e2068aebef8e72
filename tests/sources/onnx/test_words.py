"""From a network's tokens to words, in files of any length and in streams."""

import io

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder.acoustic.spelling import Speller
from decoder.acoustic.tokens import load_tokens
from decoder.corpus import transcribe_corpus
from decoder.language import train_ngram
from tests.conftest import package
from tests.corpus import fox
from tests.sources.onnx.networks import tone_model, tones

CASED = ["<pad>", "<unk>", "▁The", "▁the", "▁cat", "▁C", "at", "▁s", ",", ".", "s"]
LETTERS = ["<pad>", "|", *"ABCDEFGH"]


def heard(recognizer, samples):
    return recognizer.transcribe(samples, sample_rate=16000)


def test_capitals_and_punctuation_stay_without_a_language_model_and_do_not_hinder_one(tmp_path):
    said = tones(CASED, ["▁The", "▁C", "at", ",", "<unk>", "▁the", "▁cat", "s", "▁s", "at", "."])
    assert heard(Recognizer.load(tone_model(tmp_path, CASED)), said).text == "The Cat, the cats sat."
    ngram = train_ngram([["the", "cat", "the", "cats", "sat"]], order=2)
    for language in ({"lm": ngram}, {"grammar": ["the cat the cats sat", "the cats"]}):
        assert heard(Recognizer.load(tmp_path, **language), said).text == "the cat the cats sat"


@pytest.mark.parametrize(
    ("tokens", "said"),
    [
        (["▁你", *(f"<0x{byte:02X}>" for byte in range(0xA0, 0xE9))], "▁你 <0xE5> <0xA5> <0xBD>"),
        (["▁Ƌţ", "Ņ", "▁ƌ", "ŋţ", "Ʀ", "Ā", *map(chr, range(0x160, 0x163))], "▁Ƌţ Ņ ▁ƌ ŋţ"),
    ],
    ids=["byte fallback", "icefall's bytes"],
)
def test_tokens_that_are_bytes_give_characters(tokens, said):
    tokens = ["<blk>", *tokens]
    scores = 20 * np.eye(len(tokens))[[tokens.index(token) for token in said.split()]]
    assert Recognizer.load(tokens=tokens).transcribe(scores).text == "你 好"
    assert Recognizer.load(tokens=tokens, grammar=["你 好", "好 你"]).transcribe(scores).text == "你 好"


@pytest.fixture(scope="module")
def pieces():
    sentencepiece, model, random = package("sentencepiece"), io.BytesIO(), np.random.default_rng(0)
    words = ["".join(random.choice(list("ABCD"), random.integers(2, 9))) for _ in range(300)]
    options = {"model_writer": model, "vocab_size": 36, "minloglevel": 3, "num_threads": 1}
    sentencepiece.SentencePieceTrainer.train(sentence_iterator=iter(words), **options)
    return model.getvalue(), sentencepiece.SentencePieceProcessor(model_proto=model.getvalue()), words


def test_the_sentencepiece_model_gives_the_exact_spellings(pieces, tmp_path):
    content, processor, words = pieces
    names = ["<pad>", *map(processor.id_to_piece, range(1, 36))]
    (tone_model(tmp_path, names) / "bpe.model").write_bytes(content)
    exact, guess = Speller(Recognizer.load(tmp_path)._engine.scorer._tokens), Speller(load_tokens(names))
    truth = [[tuple(processor.encode(word, out_type=str))] for word in words]
    assert [exact(word.lower()) for word in words] == truth != [guess(word) for word in words]
    assert exact("xyz") == []


@pytest.mark.parametrize(
    ("damaged", "message"), [(True, "is no SentencePiece model"), (False, "other pieces")]
)
def test_a_wrong_sentencepiece_model_is_named(damaged, message, pieces, tmp_path):
    (tone_model(tmp_path, CASED) / "bpe.model").write_bytes(pieces[0][: 100 if damaged else None])
    with pytest.raises(InputError, match=f"bpe.model: .*{message}"):
        Recognizer.load(tmp_path, grammar=["the cat"])


def test_no_word_is_lost_doubled_or_split_where_there_is_no_pause(tmp_path):
    """The quietest places are inside words, since the gap between two is a tone."""
    random = np.random.default_rng(0)
    words = ["".join(random.choice(LETTERS[2:], random.integers(2, 9))) for _ in range(130)]
    sounds = [tones(LETTERS, word, rest=random.uniform(0.04, 0.07)) for word in words]
    samples = np.concatenate([part for sound in sounds for part in (sound, tones(LETTERS, "|", rest=0))])
    recognizer = Recognizer.load(tone_model(tmp_path, LETTERS))
    assert len(list(recognizer.transcribe_pieces(samples, sample_rate=16000))) > 3
    found = heard(recognizer, samples)
    assert found.text.split() == words
    starts = np.cumsum([0, *(len(sound) + 1280 for sound in sounds[:-1])]) / 16000
    np.testing.assert_allclose([word.start for word in found.words], starts, atol=0.04)
    ((_, shared),) = transcribe_corpus(recognizer, fox.save(tmp_path / "a.wav", samples), jobs=2)
    assert shared.text == found.text


def test_a_stream_gives_a_phrase_within_its_stated_delay(tmp_path):
    stream = Recognizer.load(tone_model(tmp_path, LETTERS)).stream()
    assert not stream.feed(tones(LETTERS, "BAD|EGG"))
    (phrase,) = stream.feed(np.zeros(round(16000 * (0.35 + 1.92)), "f4"))
    assert phrase.text == "BAD EGG"
