import gzip
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soxr

from decoder import OptionError
from decoder.cli._model import _settings
from decoder.cli._results import protect_corpus
from decoder.corpus import read_corpus
from decoder.lattice import best_words, read_stages
from decoder.sources.options import LoadOptions
from tests.corpus import fox


@pytest.fixture
def transcribe(cli):
    return lambda *arguments, **options: cli("transcribe", *arguments, *fox.MODEL, **options)


def test_bad_files_fail_by_name_and_the_rest_are_decoded(transcribe, tmp_path):
    bad = [tmp_path / name for name in ("missing.wav", "empty.wav", "prose.wav", "nan.wav", "nothing")]
    bad[1].touch()
    bad[2].write_text("not audio\n" * 20)
    fox.save(bad[3], np.full(8000, np.nan), subtype="FLOAT")
    bad[4].mkdir()
    silence = fox.save(tmp_path / "silence.wav", np.zeros(8000))
    done = transcribe(fox.CLIP, *bad, silence, "-o", tmp_path / "out", status=1)
    assert (tmp_path / "out").read_text() == f"hello {fox.WORDS}\nsilence\n"
    for report in (done.stderr, (tmp_path / "out.failed").read_text()):
        assert [sum(str(path) in line for line in report.splitlines()) for path in bad] == [1] * 5
    assert re.search(r"2 utterances, 3\.5 s of audio, in .* times real time; 5 failed", done.stderr)


def test_json_is_the_same_for_a_b_a_and_warns_once_of_8_khz(transcribe, tmp_path):
    narrow = [fox.save(tmp_path / f"{n}.wav", soxr.resample(fox.clip(), 2, 1), 8000) for n in "bc"]
    done = transcribe(fox.CLIP, *narrow, fox.CLIP, "--format", "json", "--jobs", 3)
    first, b, _, again = map(json.loads, done.stdout.splitlines())
    assert first == again
    assert (first["id"], first["text"], first["partial"]) == ("hello", fox.WORDS, False)
    assert all(word["start"] < word["end"] and 0 < word["confidence"] <= 1 for word in first["words"])
    assert "brown" in b["text"]
    assert done.stderr.count("sampled at 8 kHz") == 1


def test_nbest_and_lattices_of_a_segment(transcribe, tmp_path):
    fox.save(tmp_path / "r.wav", np.concatenate([fox.hiss(2), fox.clip()]))
    for name, text in {"wav.scp": "r r.wav", "segments": "../x r 2 5", "text": "../x THE DOG"}.items():
        (tmp_path / name).write_text(text)
    wide = "--beam", 30, "--set", "lattice_beam=20"
    done = transcribe(tmp_path, "--nbest", 3, "--lattices", tmp_path / "lattices", *wide)
    ids, texts = zip(*(line.split(" ", 1) for line in done.stdout.splitlines()), strict=True)
    assert (ids, texts[0], len(set(texts))) == (("../x-1", "../x-2", "../x-3"), fox.WORDS, 3)
    (stages,) = map(read_stages, (tmp_path / "lattices").iterdir())
    assert (stages.id, stages.start, stages.reference) == ("../x", 2, "THE DOG")
    assert best_words(stages.lattices()[-1]).words[1].start == pytest.approx(2.27, abs=0.05)


def test_sclite_accepts_trn_and_ctm_of_a_long_recording(transcribe, program, tmp_path):
    audio, said = fox.save(tmp_path / "a_1.wav", np.tile(fox.clip(3.5), 12)), " ".join([fox.WORDS] * 12)
    (tmp_path / "ref.trn").write_text(f"{said} (a_1)\n")
    (tmp_path / "ref.stm").write_text(
        "".join(f"a_1 1 a {3.5 * n} {3.5 * n + 3.5} {fox.WORDS}\n" for n in range(12))
    )
    for reference, format in (("trn", "trn -i spu_id"), ("stm", "ctm")):
        transcribe(audio, "-o", tmp_path / f"hyp.{format[:3]}")
        command = shlex.split(
            f"sclite -r ref.{reference} {reference} -h hyp.{format[:3]} {format} -o rsum stdout"
        )
        report = subprocess.run(
            [program("sctk", "sclite"), *command], cwd=tmp_path, capture_output=True, text=True
        )
        assert re.search(r"Sum +\| +\d+ +108 +\| +108 +0 +0 +0 ", report.stdout), report


def test_words_before_the_damage_in_a_long_recording_are_kept(transcribe, tmp_path):
    path = fox.save(tmp_path / "a.flac", np.tile(fox.clip(3.5), 20))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    done = transcribe(path, fox.CLIP, "--format", "json", status=1)
    damaged, sound = map(json.loads, done.stdout.splitlines())
    assert (damaged["text"][: len(fox.WORDS)], damaged["partial"], sound["text"]) == (
        fox.WORDS,
        True,
        fox.WORDS,
    )
    assert "a.flac: the audio is damaged" in done.stderr


def test_a_pipe_gives_each_phrase_while_it_is_still_open():
    pcm = (32767 * soxr.resample(fox.clip(4), 1, 3)).astype("<i2").tobytes()
    with fox.start("-", "--sample-rate", 48000, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for number in (1, 2):
            process.stdin.write(pcm)
            process.stdin.flush()
            assert process.stdout.readline().decode() == f"stdin-000{number} {fox.WORDS}\n"
    assert process.returncode == 0


def test_guesses_come_as_json_lines_before_their_phrase(transcribe):
    pcm = (32767 * fox.clip(4)).astype("<i2").tobytes()
    lines = list(
        map(json.loads, transcribe("-", "--partials", stdin=2 * pcm, binary=True).stdout.splitlines())
    )
    assert [line["id"] for line in lines] == sorted(line["id"] for line in lines)
    for id in ("stdin-0001", "stdin-0002"):
        *guesses, phrase = (line for line in lines if line["id"] == id)
        assert len(guesses) > 2 and all(guess["guess"] and guess["partial"] for guess in guesses)
        assert (phrase["text"], phrase["partial"], "guess" in phrase) == (fox.WORDS, False, False)


def test_wav_on_a_pipe_as_subtitles(transcribe):
    done = transcribe("-", "--format", "vtt", stdin=fox.CLIP.read_bytes(), binary=True)
    cue = rb"00:00:00\.\d+ --> 00:00:02\.\d+\nthe quick brown fox\njumps over the lazy dog"
    assert re.fullmatch(rb"WEBVTT\n\n" + cue + rb"\n\n", done.stdout)


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["a.wav", "--format", "ctm", "--nbest", 2], "json"),
        (["a.wav", "-"], "alone"),
        (["a.wav", "-o", "a.wav"], "is an input"),
    ],
)
def test_wrong_calls(transcribe, tmp_path, arguments, remedy):
    (tmp_path / "a.wav").touch()
    assert remedy in transcribe(*arguments, status=2, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    "name", ["data/text", "data/wav.scp", "a.raw", "other.wav", "my.dict", "x.transcription"]
)
def test_no_file_of_the_corpus_or_the_model_is_written_over(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for file, text in {name: "", "out": "", "data/wav.scp": "a a.raw", "x.fileids": "b"}.items():
        Path(file).write_text(text)
    inputs = ["data", "x.fileids"]
    given = LoadOptions(lexicon="my.dict"), inputs, read_corpus(inputs)
    protect_corpus("out", *given)
    with pytest.raises(OptionError, match="is an input"):
        protect_corpus(name, *given)


def test_settings_for_one_stage():
    assert _settings(["lm-weight=9", "phone.beam=1e1"]) == {"lm_weight": 9, "stages": {"phone": {"beam": 10}}}
    with pytest.raises(OptionError, match="one stage"):
        _settings(["stages=3", "phone.beam=3"])


def test_a_reader_that_leaves_early_is_no_failure():
    reader, writer = os.pipe()
    os.close(reader)
    with fox.start(fox.CLIP, stdout=writer) as process:
        os.close(writer)
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_a_beam_too_narrow_to_finish_gives_a_flagged_result(transcribe, tmp_path):
    done = transcribe(fox.save(tmp_path / "cut.wav", fox.clip(2.3)), "--beam", 3, "--format", "json")
    result = json.loads(done.stdout)
    assert result["partial"] and len(result["words"]) >= 3
    assert "cut: partial result" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output():
    with Path("/dev/full").open("wb") as full, fox.start(fox.CLIP, stdout=full) as process:
        (line,) = process.stderr.read().splitlines()
    assert process.returncode == 1
    assert line.startswith(b"error: standard output: cannot be written")


def test_a_line_is_ended_before_the_next_file_is_reported(tmp_path):
    files = ["--lexicon", fox.FILES["lexicon"], "--lm", fox.FILES["lm"]]
    command = [sys.executable, "-m", "decoder", "transcribe", fox.CLIP, tmp_path / "missing.wav", *files]
    both = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout
    assert f"hello {fox.WORDS}" in both.splitlines()


def test_an_output_named_gz_is_gzipped_and_keeps_its_format(cli, tmp_path):
    cli("transcribe", fox.CLIP, *fox.MODEL, "-o", tmp_path / "out.JSON.gz")
    assert json.loads(gzip.decompress((tmp_path / "out.JSON.gz").read_bytes()))["text"] == fox.WORDS
