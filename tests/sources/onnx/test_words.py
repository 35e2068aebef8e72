"""From a network's tokens to words, in files of any length and in streams."""

import io
import json

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder.acoustic.spelling import Speller
from decoder.acoustic.tokens import load_tokens
from decoder.corpus import score, transcribe_corpus
from decoder.corpus.output.formats import json_line
from decoder.corpus.running.records import pack_transcript, unpack_transcript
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
    assert Recognizer.load(tokens=tokens).transcribe(scores).text == "你好"
    assert Recognizer.load(tokens=tokens, grammar=["你 好", "好 你"]).transcribe(scores).text == "你 好"


CHINESE = [*"我的很好手机你他她它是不在有人这中大为上个国。"]
OMNILINGUAL = ["<s>", "<pad>", "</s>", "<unk>", " ", *"|asknotiPhe", *CHINESE]


def scores_of(tokens, said):
    """Each token for a frame, with a blank after it."""
    return 20 * np.eye(len(tokens))[[column for token in said for column in (tokens.index(token), 0)]]


@pytest.mark.parametrize(
    ("tokens", "said", "words", "text"),
    [
        (OMNILINGUAL, "ask not", "ask not", "ask not"),
        (OMNILINGUAL, "我的iPhone很好", "我 的 iPhone 很 好", "我的iPhone很好"),
        (OMNILINGUAL, "to ask我 not so", "to ask 我 not so", "to ask我not so"),
        (["<blk>", *"iPhone", *CHINESE], "我的iPhone很好。", "我 的 iPhone 很 好 。", "我的iPhone很好。"),
        (
            ["<blk>", "OK", "GO", *"ですコー"],
            ["コ", "ー", "OK", "GO", "で", "す"],
            "コ ー OK GO で す",
            "コーOK GOです",
        ),
        (["<blk>", "▁we", "the", "y", "▁go"], ["the", "y", "▁go"], "they go", "they go"),
        (["<blk>", "▁생", "조", "금", "각", "中"], ["조", "금", "▁생", "각"], "조금 생각", "조금 생각"),
        (["<blk>", "AA", "B", "K"], ["K", "AA", "B"], "K AA B", "K AA B"),
    ],
)
def test_tokens_become_words_in_any_script(tokens, said, words, text):
    found = Recognizer.load(tokens=tokens).transcribe(scores_of(tokens, said), nbest=1)
    assert ([word.word for word in found.words], found.text) == (words.split(), text)
    assert min(word.confidence for word in found.words) > 0.9
    assert json.loads(json_line("a", unpack_transcript(pack_transcript(found))))["nbest"][0]["text"] == text


@pytest.mark.parametrize("order", ["lazy", "integrated"])
def test_a_language_model_keeps_to_the_gaps_of_a_mostly_chinese_model(order):
    ngram = train_ngram(["in to it", "in to it", "into"], order=2)
    recognizer = Recognizer.load(tokens=OMNILINGUAL, lm=ngram, order=order)
    for text in ("into it", "in to it", "in to很好"):
        assert recognizer.transcribe(scores_of(OMNILINGUAL, text)).text == text


def test_chinese_words_of_a_language_model_keep_their_spaces():
    recognizer = Recognizer.load(tokens=OMNILINGUAL, lm=train_ngram(["我 的 手机 很好"], order=2))
    assert recognizer.transcribe(scores_of(OMNILINGUAL, "我的手机很好")).text == "我 的 手机 很好"


def test_character_errors_do_not_depend_on_the_spaces():
    for text in ("我的iPhone很好", "我 的 i P h o n e 很 好"):
        assert score({"a": "我的iPhone不好"}, {"a": text}, characters=True).wer == 10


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
