"""Real prose, from the commands' side."""

import json
import re

import numpy as np
import pytest
import soundfile

from decoder import Aligner
from decoder.corpus import read_corpus
from decoder.language import read_ngram
from tests.corpus import fox
from tests.spoken.flite import RATE
from tests.spoken.numerals import shifts


@pytest.fixture(scope="module")
def aligner():
    return Aligner.load()


def spans(aligner, samples, text):
    alignment = aligner.align(samples, text, sample_rate=RATE)
    assert not alignment.misfits and not alignment.unknown
    return [word.word for word in alignment.words], np.array([word[1:3] for word in alignment.words])


@pytest.mark.parametrize(
    ("typed", "spoken"),
    [
        (
            "The house cost $43,000 in 1999 and then it was sold.",
            "the|house|cost|forty three thousand dollars|in|nineteen ninety nine|and|then|it|was|sold",
        ),
        (
            "Call 555-1212 and ask for room 375 today.",
            "call|five five five, one two one two|and|ask|for|room|three hundred seventy five|today",
        ),
        (
            "Call 555-1212 and ask for room 375 today.",
            "call|triple five, twelve twelve|and|ask|for|room|three seventy five|today",
        ),
        ("The naïve fiancé went to the café for a résumé.", "the|naive|fiance|went|to|the|cafe|for|a|resume"),
        ("Dr. Lee got 8% on the 3rd at 9:05.", "doctor|lee|got|eight percent|on|the|third|at|five past nine"),
        ("Warning: it (I think) is hot", "warning|it|i|think|is|hot"),
    ],
)
def test_written_words_get_the_times_of_the_spelled_out_text(aligner, say, typed, spoken):
    samples = say(spoken.replace("|", " "))
    words, times = spans(aligner, samples, typed)
    _, plain = spans(aligner, samples, spoken.replace("|", " "))
    ends = np.cumsum([len(part.split()) for part in spoken.split("|")])
    assert words == typed.split()
    expected = np.column_stack([plain[np.append(0, ends[:-1]), 0], plain[ends - 1, 1]])
    np.testing.assert_allclose(times, expected, atol=0.011)


def test_labels_and_notes_are_passed_over(aligner, say):
    samples = say("Where have you been? I was in the garden.")
    script = (
        "ANNA: Where have you been? [laughs]\nBob (sighing): I was (coughs) in the garden.\nZYX: *leaves*"
    )
    words, times = spans(aligner, samples, script)
    assert " ".join(words) == "Where have you been? I was in the garden."
    np.testing.assert_allclose(times, spans(aligner, samples, " ".join(words))[1], atol=0.011)


def test_vowel_signs_are_not_punctuation(say, tmp_path):
    (tmp_path / "hindi").write_text("हाँ HH AA N\nनहीं N AH HH IY\n")
    aligner, samples = Aligner.load(lexicon=tmp_path / "hindi"), say("hahn, nuh he")
    words, times = spans(aligner, samples, "हाँ, नहीं।")
    assert words == ["हाँ,", "नहीं।"]
    np.testing.assert_array_equal(times, spans(aligner, samples, "हाँ नहीं")[1])


def test_subtitles_are_retimed_and_lines_become_cues(cli, aligner, tmp_path):
    _, times = spans(aligner, fox.clip(), fox.WORDS)
    first, second = (f"00:00:0{times[a, 0]:.3f} --> 00:00:0{times[b, 1]:.3f}" for a, b in ((0, 3), (4, 8)))
    cues = "1\n{}\n<i>The quick</i>\nbrown fox\n\n2\n{}\nANNA: jumps over the lazy dog!\n\n"
    (tmp_path / "a.srt").write_text(cues.format("00:01:00,0 --> 00:01:02,0", "00:01:03,0 --> 00:01:09,0"))
    done = cli("align", fox.CLIP, "--text", tmp_path / "a.srt")
    assert (done.stdout, done.stderr) == (cues.format(first, second).replace(".", ","), "")
    (tmp_path / "a.txt").write_text("The quick brown fox\n\njumps over the lazy dog\n")
    cli("align", fox.CLIP, "--text", tmp_path / "a.txt", "--by-line", "-o", tmp_path / "a.vtt")
    expected = f"WEBVTT\n\n{first}\nThe quick brown fox\n\n{second}\njumps over the lazy dog\n\n"
    assert (tmp_path / "a.vtt").read_text() == expected


def test_guessed_words_are_listed_and_hopeless_ones_placed(cli, say, tmp_path):
    soundfile.write(tmp_path / "a.wav", say("We flew to Zorblax with you last year"), RATE)
    (tmp_path / "a.txt").write_text("We flew to Zorblax\n\nwith 你 last year")
    done = cli("align", tmp_path / "a.wav", "--format", "json", "--force")
    assert re.search(r"guessed: Zorblax\n.*cannot be pronounced.*你 \(.*a\.txt:3\)", done.stderr)
    assert "Z AO R B L AE K S" in " ".join(phone["phone"] for phone in json.loads(done.stdout)["phones"])


def test_pronounce(cli):
    done = cli("pronounce", "Café", "$2", "-", "你", stdin="zorblax\n", status=1)
    assert done.stdout == "Café K AH F EY\n$2 T UW D AA L ER Z\nzorblax Z AO R B L AE K S\n"
    assert "你 cannot be pronounced" in done.stderr and "letter-to-sound: zorblax" in done.stderr
    ways = list(map(json.loads, cli("pronounce", "blorping", "read", "-n", 4, "--json").stdout.splitlines()))
    assert [way["guessed"] for way in ways] == [True] * 4 + [False] * 2 + [True] * 2
    assert len({tuple(way["phones"]) for way in ways}) == 8
    assert ["B", "L", "AO", "R", "P", "IH", "NG"] in [way["phones"] for way in ways[:2]]
    assert ways[0]["probability"] > ways[1]["probability"]


def test_an_ngram_is_trained_and_tested_on_spoken_words(cli, tmp_path):
    (tmp_path / "text").write_text("ANNA: The fox, [laughs] paid $5.\nthe end\n")
    cli("lm", "train", tmp_path / "text", "-o", tmp_path / "lm")
    words = {"<s>", "</s>", "<unk>", "the", "fox", "paid", "five", "dollars", "end"}
    assert set(read_ngram(tmp_path / "lm").words) == words
    assert "7 words, 0 unknown" in cli("lm", "perplexity", tmp_path / "lm", tmp_path / "text").stdout
    assert "\tfox,\t" in cli("lm", "train", tmp_path / "text", "--verbatim").stdout


def test_score_warns_of_punctuation_and_normalizes(cli, tmp_path):
    ref, hyp = tmp_path / "ref", tmp_path / "hyp"
    ref.write_text("a1 The quick fox, the lazy dog.\n")
    hyp.write_text("a1 the quick fox the lazy dog\n")
    done = cli("score", ref, hyp)
    assert "2 errors" in done.stdout and re.search(
        r"ref has punctuation.*fox, dog\..*--normalize", done.stderr
    )
    assert not cli("score", hyp, hyp).stderr
    with ref.open("a") as said, hyp.open("a") as heard:
        said.write("a2 BOB: Mr. Lee’s café [cough] (uh) { cost / costs } $3.50 in 1999—well-spent?\n")
        heard.write("a2 mister lee's cafe costs three fifty in nineteen ninety five well spent\n")
    done = cli("score", ref, hyp, "--normalize", "--json")
    assert json.loads(done.stdout)["confusions"] == [{"reference": "nine", "hypothesis": "five", "count": 1}]
    assert (json.loads(done.stdout)["errors"], done.stderr) == (1, "")


def test_numerals_in_real_transcripts_move_no_neighbour(aligner, corpora):
    _, counts, moves = zip(*shifts(aligner, read_corpus(corpora / "librispeech/bench")), strict=True)
    assert sum(counts) > 15 and max(moves) <= 0.06
