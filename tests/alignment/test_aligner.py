import json
import re
from itertools import pairwise

import numpy as np
import pytest

from decoder import Aligner, DecoderError, OptionError
from decoder.alignment.frame_costs import PieceCosts
from decoder.alignment.stretches import Fitter
from decoder.lexicon import Pronunciation
from decoder.spoken import Dictionary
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
    pronouncer, model = aligner._pronouncer, aligner._scorer.model
    scores = PieceCosts(lambda _: model.costs(model.front_end.features(fox.clip())))
    fitter = Fitter(tokens_of(fox.WORDS), pronouncer, scores, 1 / aligner._settings.lm_weight, 100)
    whole = fitter.forced(0, len(scores), range(9)).stretch(fitter.scale)
    expected = aligner.align(fox.clip(), fox.WORDS, sample_rate=fox.RATE)
    np.testing.assert_array_equal(whole.words[:, 1:] / 100, times(expected.words))
    np.testing.assert_array_equal(whole.phones[:, 1:] / 100, times(expected.phones))
    assert whole.cost == pytest.approx(expected.cost, abs=0.1)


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
            found = aligner.align(samples, text, sample_rate=fox.RATE)
        except DecoderError as error:
            assert "none of the text" in str(error)
        else:
            count = len(found.words) + sum(len(passage.text.split()) for passage in found.unspoken)
            assert sum(not token.aside for token in tokens_of(text)) <= count <= len(tokens_of(text))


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
        with pytest.raises(DecoderError, match=r"none of the text \(2 words"):
            aligner.align(samples, "lazy dog", sample_rate=fox.RATE)
    assert aligner.align(np.zeros(16000), "lazy dog", sample_rate=fox.RATE, force=True).misfits


def test_a_long_recording_does_not_drift(aligner):
    alignment = aligner.align(np.tile(fox.clip(3.3), 25), [*fox.WORDS.split()] * 25, sample_rate=fox.RATE)
    spans = times(alignment.words).reshape(25, 9, 2) - 3.3 * np.arange(25)[:, None, None]
    assert np.abs(spans - spans[0]).max() < 0.05
    assert alignment.end == 82.5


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
    assert all(part in grid for part in ('name = "words"', 'name = "phones"', 'text = "quick"', "xmax = 3\n"))


def test_one_failure_leaves_the_rest(cli, tmp_path):
    for name in "abcd":
        fox.save(tmp_path / "in" / f"{name}.wav", fox.clip())
    (tmp_path / "text").write_text(f"a {fox.WORDS}\nb {'dog dog dog ' * 27}\n")
    (tmp_path / "in" / "c.lab").write_text(fox.WORDS)
    done = cli("align", tmp_path / "in", "--text", tmp_path / "text", *LEXICON, status=1)
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["a"] * 9 + ["c"] * 9
    assert re.search(r"b: none of the text \(81 words", done.stderr)
    assert "d.wav: has no transcript" in done.stderr
