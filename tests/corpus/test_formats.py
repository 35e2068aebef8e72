import itertools
import json
import random
import re
from pathlib import Path

import pytest

from decoder import Alignment, InputError, OptionError, Transcript, Word
from decoder.corpus import Utterance, read_transcripts, transcribe_corpus, write_transcripts
from decoder.corpus.output import cutting, formats
from decoder.corpus.output.layout import Output
from tests.corpus import fox


def transcript(*words, start=0.0, end=3.0):
    timed = tuple(Word(*word, 0.5) for word in words)
    return Transcript(words=timed, cost=float("inf"), partial=False, start=start, duration=end - start)


def test_cues_are_readable_and_keep_every_word():
    rng, words, now = random.Random(0), [], 0.0
    for _ in range(500):
        start = now + rng.choice([0] * 12 + [0.2, 0.4, 3])
        now = start + rng.uniform(0.1, 0.9)
        words.append(Word("x" * rng.randint(1, 12), start, now, 1))
    cues = list(cutting.cues(words, now))
    assert " ".join(cue.text for cue in cues).split() == [word.word for word in words]
    assert all(
        0 < cue.end - cue.start <= 6 and re.fullmatch(r".{1,42}(\n.{1,42})?", cue.text) for cue in cues
    )
    assert all(a.end <= b.start for a, b in itertools.pairwise(cues))
    assert len(cues) < 125


def test_words_stay_text():
    (cue,) = cutting.cues(transcript(("<b>", 3599.9996, 3601), ("-->", 3601, 3602.5)).words, 3603)
    assert cue.vtt() == "01:00:00.000 --> 01:00:02.500\n&lt;b&gt; --&gt;\n\n"
    assert cue.srt(7) == "7\n01:00:00,000 --> 01:00:02,500\n‹b› --›\n\n"
    entry = json.loads(formats.json_line('"', transcript(('"', 0, 1))))
    assert (entry["id"], entry["text"], entry["cost"]) == ('"', '"', None)


def test_textgrid_tiers_cover_the_time_without_gaps():
    grid = formats.textgrid({"words": [('"', 0.5, 1), ("b", 0.9, 2), ("c", 2, 2)], "phones": []}, 3)
    assert re.findall(r"xmin = (\S+)\s+xmax = (\S+)\s+text = (.*)", grid) == [
        ("0", "0.5", '""'),
        ("0.5", "1", '""""'),
        ("1", "2", '"b c"'),
        ("2", "3", '""'),
        ("0", "3", '""'),
    ]
    assert re.findall(r"size = (\d+)", grid) == ["2", "4", "1"]


def test_segments_are_gathered_by_recording_inside_the_folder(tmp_path):
    late, other, early = (
        Utterance(id, Path(recording), recording=recording, speaker=id)
        for id, recording in [("ann", "../x"), ("cy", "y"), ("bob", "../x")]
    )
    results = [
        (late, [transcript(("late", 5, 6), start=4, end=7)]),
        (other, [transcript()]),
        (early, [transcript(("early", 1, 2), ("last", 7, 8), end=9)]),
    ]
    for format in ("srt", "textgrid"):
        Output(format, tmp_path / "out", [late, other, early]).write(results)
    files = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert sorted(files) == ["%2E.%2Fx.TextGrid", "%2E.%2Fx.srt", "y.TextGrid", "y.srt"]
    assert re.findall("[a-z]+", files["%2E.%2Fx.srt"]) == ["early", "late", "last"]
    assert re.findall('name = "(.*)"', files["%2E.%2Fx.TextGrid"]) == ["bob - words", "ann - words"]
    Output("ctm", tmp_path / "ctm", [late, other, early]).write(results)
    assert (tmp_path / "ctm").read_text().splitlines() == [
        f"../x 1 {start}.000 1.000 {word} 0.500" for start, word in [(1, "early"), (5, "late"), (7, "last")]
    ]


def segment(recording, start, **more):
    return Utterance(f"{recording}{start}", Path(recording), recording=recording, start=start, **more)


def aligned(word, start):
    words = (Word(word, start, start + 1, float("nan")),)
    return Alignment(words=words, phones=words, cost=0, start=start, end=start + 1)


def test_a_ctm_keeps_the_order_of_recordings_and_of_time_though_a_segment_fails(tmp_path):
    listed = [segment("a", 5), segment("b", 1), segment("a", 2), segment("a", 7), segment("c", 0)]
    results = [(each, [aligned("x", each.start)]) for each in listed if each.start != 7]
    Output("ctm", tmp_path / "out", listed).write(results)
    rows = [line.split() for line in (tmp_path / "out").read_text().splitlines()]
    assert [(row[0], float(row[2])) for row in rows] == [("a", 2), ("a", 5), ("b", 1), ("c", 0)]


def test_no_recording_takes_the_file_of_another(tmp_path):
    listed = [Utterance(f"u{n}", Path(str(n)), recording=id) for n, id in enumerate(["r", "r", "r-2"])]
    write_transcripts(tmp_path, [(each, aligned(each.id, 0)) for each in listed * 2], format="vtt")
    found = {path.name: re.findall(r"u\d", path.read_text()) for path in tmp_path.iterdir()}
    assert found == {"r.vtt": ["u0"], "r-3.vtt": ["u1"], "r-2.vtt": ["u2"]}


def test_channels_that_talk_at_once_get_their_own_tiers(tmp_path):
    write_transcripts(tmp_path / "a.TextGrid", {segment("a", 0, channel=n): aligned("x", 0) for n in (0, 1)})
    names = re.findall('name = "(.*)"', (tmp_path / "a.TextGrid").read_text())
    assert names == [f"channel {n} - {tier}" for n in (1, 2) for tier in ("words", "phones")]


def test_a_slash_asks_for_a_folder_and_an_ending_for_a_file(tmp_path):
    one = {"a": transcript(("yes", 0, 1))}
    write_transcripts(f"{tmp_path}/subtitles/", one, format="srt")
    assert "yes" in (tmp_path / "subtitles" / "a.srt").read_text()
    with pytest.raises(OptionError, match="FOLDER"):
        write_transcripts(tmp_path / "both.srt", one | {"b": transcript()})
    write_transcripts(tmp_path / "none.vtt", {})
    assert (tmp_path / "none.vtt").read_text() == "WEBVTT\n\n"
    for results, options in ((one, {"format": "pdf"}), (one["a"], {}), ([one["a"]], {}), ({"a": "yes"}, {})):
        with pytest.raises(OptionError):
            write_transcripts(tmp_path / "out", results, **options)


def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "out").touch(0o600)
    write_transcripts(tmp_path / "out", {"a": transcript(("yes", 0, 1))})
    assert ((tmp_path / "out").read_text(), (tmp_path / "out").stat().st_mode & 0o777) == ("a yes\n", 0o600)


def test_a_corpus_is_transcribed_and_written_from_python(tmp_path):
    paths, failed = [tmp_path / "absent.wav", str(fox.CLIP)], []
    results = transcribe_corpus(fox.recognizer(), paths, on_error=lambda entry, _: failed.append(entry.id))
    write_transcripts(tmp_path / "out.trn", results)
    assert (tmp_path / "out.trn").read_text() == f"{fox.WORDS} (hello)\n"
    assert (read_transcripts(tmp_path / "out.trn"), failed) == ({"hello": fox.WORDS}, ["absent"])
    with pytest.raises(InputError, match="no such file"):
        list(transcribe_corpus(fox.recognizer(), paths))
