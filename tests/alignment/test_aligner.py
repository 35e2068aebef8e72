import json
import re
from itertools import pairwise

import numpy as np
import pytest

from decoder import Aligner, DecoderError, OptionError
from decoder.alignment.frame_costs import PieceCosts
from decoder.alignment.timing import align
from decoder.corpus import read_corpus
from decoder.lexicon import Pronunciation
from decoder.spoken import Dictionary, Script
from decoder.spoken.tokens import tokens_of
from tests.corpus import fox

LEXICON = ("--lexicon", fox.FILES["lexicon"])


@pytest.fixture(scope="module")
def aligner():
    return Aligner.load()


def times(words):
    return np.array([(word.start, word.end) for word in words])


def test_times_are_those_of_recognition_and_phones_fill_the_words(aligner):
    alignment = aligner.align(fox.CLIP, fox.WORDS)
    np.testing.assert_allclose(
        times(alignment.words), times(fox.recognizer().transcribe(fox.CLIP).words), atol=0.03
    )
    quick = alignment.words[1]
    inside = [phone for phone in alignment.phones if quick.start <= phone.start < quick.end]
    assert [phone.word for phone in inside] == ["K", "W", "IH", "K"]
    assert (inside[0].start, inside[-1].end) == (quick.start, quick.end)
    assert not alignment.misfits and not alignment.unknown


def test_scoring_only_the_reachable_states_changes_nothing(aligner):
    words, pronouncer, model = fox.WORDS.split(), aligner._pronouncer, aligner._scorer.model
    matrix = model.costs(model.front_end.features(fox.clip()))
    graph = pronouncer.graphs(words).script_graph(Script.of(fox.WORDS, pronouncer.dictionary))
    alignment, _ = align(
        graph, words, PieceCosts(lambda _: matrix), aligner._settings, 100, phones=pronouncer.phones
    )
    expected = aligner.align(fox.clip(), words, sample_rate=fox.RATE)
    np.testing.assert_array_equal(times(alignment.words), times(expected.words))
    assert alignment.cost == pytest.approx(expected.cost, abs=0.1)
    assert [phone[:3] for phone in alignment.phones] == [phone[:3] for phone in expected.phones]


def test_prose_and_unknown_words_keep_their_spelling(aligner):
    alignment = aligner.align(fox.CLIP, "“The quick, brown—FOX jumpss * over the lazy-dog!”")
    assert [word.word for word in alignment.words] == [
        "“The",
        "quick,",
        "brown—",
        "FOX",
        "jumpss",
        "over",
        "the",
        "lazy-dog!”",
    ]
    assert alignment.unknown == ("jumpss",)
    plain = times(aligner.align(fox.CLIP, fox.WORDS).words)
    np.testing.assert_allclose(times(alignment.words)[:7], plain[:7], atol=0.08)


def test_lookup():
    spelled = {
        "us": "AH S",
        "US": "Y UW EH S",
        "don't": "D OW N T",
        "'em": "M",
        "a.m.": "EY M",
        "bach": "B X",
    }
    entries = [Pronunciation(word, tuple(phones.split())) for word, phones in spelled.items()]
    dictionary = Dictionary(entries, ["AH", "S", "Y", "UW", "EH", "D", "OW", "N", "T", "M", "EY", "B"])
    typed = {"US": ["US"], "Us": ["us", "US"], "‘Don’t!’": ["don't"], "('em)": ["'em"], "A.M.": ["a.m."]}
    for word, found in (
        typed | {"'us',": ["us", "US"], "_us_": ["us", "US"], "bach": [], "[us]": [], "": []}
    ).items():
        assert [entry.word for entry in dictionary.find(word)] == found
    assert [token.text for token in tokens_of("<s> a--b ... & c </s>")] == ["a--", "b", "&", "c"]


def test_any_text_is_aligned_or_refused(aligner):
    random, samples = np.random.default_rng(0), fox.clip(0.5)
    pieces = ["the", " ", "#0", "<eps>", "<unk>", "'", "-", "—", "1", "字", "(2)", "\n", "é" * 70, "_"]
    for _ in range(15):
        text = "".join(random.choice(pieces, random.integers(0, 7)))
        try:
            words = aligner.align(samples, text, sample_rate=fox.RATE).words
        except DecoderError as error:
            assert " s," in str(error)
        else:
            said, tokens = [word.word for word in words], tokens_of(text)
            assert said in ([t.text for t in tokens], [t.text for t in tokens if not t.aside])


def test_a_text_may_be_its_lines_but_not_its_path(aligner):
    assert (
        aligner.align(fox.CLIP, ["the quick brown\n", "fox jumps over the lazy dog"]).words[3].word == "fox"
    )
    with pytest.raises(OptionError, match="the text itself"):
        aligner.align(fox.CLIP, fox.FILES["lexicon"])
    with pytest.raises(OptionError, match="no setting 'beam'"):
        Aligner.load(beam=100)


def test_no_audio_fits_only_no_text(aligner):
    for samples in (np.zeros(0), np.zeros(16000)):
        assert aligner.align(samples, "", sample_rate=fox.RATE).words == ()
        with pytest.raises(DecoderError, match="word 1 of 2"):
            aligner.align(samples, "lazy dog", sample_rate=fox.RATE)
    assert aligner.align(np.zeros(16000), "lazy dog", sample_rate=fox.RATE, force=True).misfits


def test_a_long_recording_does_not_drift(aligner):
    alignment = aligner.align(np.tile(fox.clip(3.3), 25), [*fox.WORDS.split()] * 25, sample_rate=fox.RATE)
    spans = times(alignment.words).reshape(25, 9, 2) - 3.3 * np.arange(25)[:, None, None]
    assert np.abs(spans - spans[0]).max() < 0.05
    assert alignment.end == 82.5


def test_a_text_that_does_not_fit_says_where(aligner, corpora):
    utterances = read_corpus(corpora / "librispeech/bench")[10:15]
    clips = [utterance.samples(fox.RATE) for utterance in utterances[:3]]
    texts, first = [utterance.text for utterance in utterances], len(clips[0]) / fox.RATE

    def read(*numbers):
        return aligner.align(np.concatenate(clips), " ".join(texts[n] for n in numbers), sample_rate=fox.RATE)

    whole, gapped = read(0, 1, 2), read(0, 2)
    assert not whole.misfits
    left_out = whole.words[len(texts[0].split()) : -len(texts[2].split())]
    np.testing.assert_allclose(gapped.misfits, [(left_out[0].start, left_out[-1].end)], atol=0.2)
    np.testing.assert_allclose(times(gapped.words[-20:]), times(whole.words[-20:]), atol=0.02)
    with pytest.raises(DecoderError, match="stops fitting the audio") as failure:
        read(0, 3, 4)
    assert float(re.search(r"at ([\d.]+) s", str(failure.value))[1]) == pytest.approx(first, abs=1)


def test_words_that_were_never_spoken_are_passed_over(aligner):
    clips, said = np.tile(fox.clip(3.3), 4), fox.WORDS.split()
    unspoken = ["university", "newspaper", "impossible"] * 20
    whole = aligner.align(clips, said * 4, sample_rate=fox.RATE)
    padded = aligner.align(clips, said * 2 + unspoken + said * 2, sample_rate=fox.RATE, force=True)
    assert [word.word for word in padded.words] == said * 2 + unspoken + said * 2
    assert all(5 < span.start < span.end < 8.5 for span in padded.misfits)
    assert padded.misfits
    np.testing.assert_allclose(times(padded.words[-12:]), times(whole.words[-12:]), atol=0.02)
    np.testing.assert_allclose(times(padded.words[:12]), times(whole.words[:12]), atol=0.02)


def test_the_command_writes_each_format(cli, tmp_path):
    audio = fox.save(tmp_path / "the.wav", fox.clip())
    (tmp_path / "chapter.txt").write_text(
        'the "quick" brown fox\r\njumps over the lazy dog.', encoding="utf-16"
    )
    given = audio, "--text", tmp_path / "chapter.txt", *LEXICON
    entry = json.loads(cli("align", *given, "--format", "json").stdout)
    assert entry["text"] == 'the "quick" brown fox jumps over the lazy dog.'
    assert all(one["end"] <= other["start"] for one, other in pairwise(entry["phones"]))
    rows = [line.split() for line in cli("align", *given, "--phones").stdout.splitlines()]
    assert [(float(row[2]), row[4]) for row in rows] == [(p["start"], p["phone"]) for p in entry["phones"]]
    cli("align", *given, "-o", tmp_path / "out.TextGrid")
    grid = (tmp_path / "out.TextGrid").read_text()
    assert all(part in grid for part in ('name = "words"', 'name = "phones"', '"""quick"""', "xmax = 3\n"))


def test_one_failure_leaves_the_rest(cli, tmp_path):
    for name in "abcd":
        fox.save(tmp_path / "in" / f"{name}.wav", fox.clip())
    (tmp_path / "text").write_text(f"a {fox.WORDS}\nb {' '.join([fox.WORDS] * 9)}\n")
    (tmp_path / "in" / "c.lab").write_text(fox.WORDS)
    done = cli("align", tmp_path / "in", "--text", tmp_path / "text", *LEXICON, status=1)
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["a"] * 9 + ["c"] * 9
    assert re.search(r"b: .* near word \d+ of 81", done.stderr)
    assert "d.wav: has no transcript" in done.stderr
