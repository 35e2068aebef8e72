"""Tables, audio folders and control files."""

import json
import random
import subprocess

import numpy as np
import pytest

from decoder import DecoderError, InputError
from decoder.corpus import read_corpus, read_transcripts
from tests.corpus import fox


@pytest.fixture
def folder(tmp_path):
    for name in "a.wav", "b.mp3":
        fox.save(tmp_path / "clips" / name, fox.clip(2))
    return tmp_path


def listed(path):
    return [
        (each.id, each.start, len(each.samples(fox.RATE)) / fox.RATE, each.text, each.speaker)
        for each in read_corpus(path)
    ]


def test_common_voice(folder):
    rows = ["client_id\tpath\tsentence_id\tsentence\tup_votes\tage", 'c1\ta.wav\t7f\t"Go on, he said\t2\t']
    (folder / "test.tsv").write_text("\n".join([*rows, 'c2\tb\t8e\t"No," I said\t1\tteens']))
    assert listed(folder / "test.tsv") == [
        ("a", 0, 2, '"Go on, he said', "c1"),
        ("b", 0, 2, '"No," I said', "c2"),
    ]
    assert read_transcripts(folder / "test.tsv") == {"a": '"Go on, he said', "b": '"No," I said'}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'wav_filename,wav_filesize,transcript\nclips/a.wav,9,"yes, ""no""\nyes"\n',
            ("a", 0, 2, 'yes, "no" yes', None),
        ),
        (
            "My corpus\n\nAudio Path;Start;End;Speaker\n;;;\nclips\\a.wav;0,5;1,5;al\n",
            ("a-00000500", 0.5, 1, None, "al"),
        ),
        (
            "ID,duration,wav,start,stop,spk_id,wrd\nu,0.5,clips/a.wav,8000,16000,al,HI\n",
            ("u", 0.5, 0.5, "HI", "al"),
        ),
        ("\tpath\tduration\ttext\n0\tclips/a.wav\t1.9\t\n", ("a", 0, 2, "", None)),
    ],
)
def test_tables_as_other_tools_write_them(folder, text, expected):
    (folder / "m.csv").write_text(text, encoding="utf-16")
    assert listed(folder / "m.csv") == [expected]


def test_a_bad_row_fails_alone_and_a_bad_table_says_why(folder):
    path = folder / "m.csv"
    path.write_text("path,start,text\na.wav,0,yes, no\n,0,yes\na.wav,x,yes\na.wav,0,yes\n")
    *bad, good = read_corpus(path)
    for number, (entry, problem) in enumerate(
        zip(bad, ["quote a cell", "no audio", "in seconds"], strict=True), 2
    ):
        with pytest.raises(InputError, match=f"m.csv:{number}: .*{problem}"):
            entry.samples(fox.RATE)
    assert good.text == "yes"
    for text, problem in (
        ('path,text\na.wav,"yes\nb.mp3,no\n', ":2: is not valid CSV"),
        ("x,y\n", "no column of audio"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=problem):
            read_corpus(path)


def test_transcripts_with_tabs_are_no_table(tmp_path):
    (tmp_path / "a.tsv").write_text("u1\tthe file\nu2\tpath\n")
    assert read_transcripts(tmp_path / "a.tsv") == {"u1": "the file", "u2": "path"}


@pytest.mark.parametrize("name", ["metadata.csv", "metadata.jsonl"])
def test_a_hugging_face_audio_folder(folder, name, caplog):
    rows = [
        {"file_name": "clips/b.mp3", "transcription": "yes"},
        {"file_name": "gone.wav", "transcription": "no"},
    ]
    lines = (
        map(json.dumps, rows)
        if "json" in name
        else [",".join(row) for row in (rows[0], *map(dict.values, rows))]
    )
    (folder / name).write_text("\n".join(lines))
    assert [(each.id, each.text) for each in read_corpus(folder)] == [
        ("a", None),
        ("b", "yes"),
        ("gone", "no"),
    ]
    assert read_transcripts(folder) == read_transcripts(folder / name) == {"b": "yes", "gone": "no"}
    assert not caplog.text


def test_metadata_of_another_kind_leaves_the_audio(folder, caplog):
    (folder / "metadata.csv").write_text("a|yes|yes\n")
    assert len(read_corpus(folder)) == 2 and "without its transcripts" in caplog.text


def test_a_sphinx_control_file(folder):
    (folder / "test.ctl").write_text("clips/a\nclips/b.mp3 50 150 part\n")
    (folder / "test.lsn").write_text("yes (a)\nno (part)\n")
    assert listed(folder / "test.ctl") == [("a", 0, 2, "yes", "clips"), ("part", 0.5, 1, "no", "clips")]


def test_a_folder_gives_its_videos_and_counts_what_it_skips(tmp_path, program, caplog):
    subprocess.run([program("ffmpeg"), "-v", "error", "-i", fox.CLIP, tmp_path / "talk.ts"], check=True)
    (tmp_path / "unnamed").write_bytes(fox.CLIP.read_bytes())
    others = {"code.ts": b"Go();\n" * 500, "talk.txt": b"", "a.heic": b"\0\0\0\x18ftypheic", "b.heic": b""}
    for name, content in others.items():
        (tmp_path / name).write_bytes(content)
    talk, unnamed = read_corpus(tmp_path)
    assert (talk.id, unnamed.id) == ("talk", "unnamed")
    assert fox.recognizer().transcribe(talk.audio).text == fox.WORDS
    assert "skipped as not audio: 2 .heic, 1 .ts\n" in caplog.text


def test_damaged_tables_give_only_our_errors(folder):
    rng, refused = random.Random(0), 0
    clean = 'id,path,start,stop,duration,text\nu,a.wav,1,9,0.5,"a, b"\nv,clips/a.wav,0,,,c\n'
    strange = ["", "-", "e999", "nan", '"', ",", "\t", "\n", "\r", "\\", "1", "x" * 200_000]
    for _ in range(400):
        text = clean.replace(",", rng.choice(",\t"))
        for place in rng.sample(range(len(text) - 5), 2):
            text = text[:place] + rng.choice(strange) + text[place + rng.randrange(3) :]
        (folder / "m.csv").write_text(text)
        try:
            assert all(np.isfinite(each.samples(fox.RATE)).all() for each in read_corpus(folder / "m.csv"))
            read_transcripts(folder / "m.csv")
        except DecoderError:
            refused += 1
    assert 50 < refused < 400


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('path\ttext\na.wav\t"one\n""two""\n\nthree"\nb\tfour\n', ['one "two" three', "four"]),
        ('text\tpath\tspeaker\n"one\ttwo\nthree"\ta.wav\tx\nfour\tb\ty\n', ["one two three", "four"]),
        ('path\ttext\tspeaker\na.wav\t"one\tx\nb\ttwo"\ty\n', ['"one', 'two"']),
    ],
)
def test_a_quoted_cell_of_a_tsv_may_have_several_lines(folder, text, expected):
    (folder / "a.tsv").write_text(text)
    assert [(row[0], row[3]) for row in listed(folder / "a.tsv")] == list(zip("ab", expected, strict=True))


def test_ljspeech(tmp_path):
    for name in ("LJ001-0001", "LJ001-0002"):
        fox.save(tmp_path / "wavs" / f"{name}.wav", fox.clip(2))
    (tmp_path / "metadata.csv").write_text(
        'LJ001-0001|"In 1465, he|"In fourteen sixty-five, he\n"LJ001-0002" | said.||\n'
    )
    texts = {"LJ001-0001": '"In fourteen sixty-five, he', "LJ001-0002": "said."}
    for path in (tmp_path, tmp_path / "metadata.csv"):
        assert listed(path) == [(id, 0, 2, text, None) for id, text in texts.items()]
        assert read_transcripts(path) == texts


@pytest.mark.parametrize("start", ["00:00:01.2", "0:01.20", '"00:00:01,200"'])
def test_times_as_a_clock_shows_them(folder, start):
    (folder / "a.csv").write_text(f"id,path,start,end\nx,a.wav,{start},00:00:02\n")
    assert listed(folder / "a.csv") == [("x", 1.2, 0.8, None, None)]


def test_any_quoting_of_a_tsv_or_a_headless_table_gives_only_our_errors(folder):
    chance = random.Random(0)
    for head in ["path\ttext\n", "a|b\n"] * 150:
        (folder / "a.tsv").write_text(
            head + "".join(chance.choices(['"', "\t", "\n", "|", "a.wav", ":", "\1"], k=12))
        )
        try:
            assert all(entry.id for entry in read_corpus(folder / "a.tsv"))
        except DecoderError as error:
            assert "\n" not in str(error)
