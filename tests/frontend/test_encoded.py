"""Whatever the container, all of its audio is decoded, on its own clock, or we say that it was not.

The system's ffmpeg makes the files. It is a different build from the one that reads them.
"""

import contextlib
import io
import os
import random
import re
import subprocess
import sys

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import correlate

from decoder import DecoderError, InputError
from decoder.frontend import read_audio
from decoder.frontend.audio import Recording, open_audio
from decoder.frontend.pipes import read_pipe
from tests.corpus import fox
from tests.server import serving

RATE = fox.RATE
ANY = (8000, 16000, 22050, 44100, 48000)
CODECS = {  # Each one's containers, rates, and options for a constant and a variable bit rate.
    "libmp3lame": ("mp3 mp3 mp3 matroska avi mpegts wav", ANY, ("-b:a 32k", "-q:a 2")),
    "aac": ("adts ipod matroska mpegts flv", ANY, ("-b:a 32k", "-q:a 1")),
    "libopus": ("ogg webm", (8000, 16000, 48000), ("-vbr off", "-vbr on")),
    "libvorbis": ("ogg webm", ANY, ("-q:a 0", "-q:a 5")),
    "flac": ("flac ogg matroska", ANY, ("",)),
    "alac": ("ipod", ANY, ("",)),
    "wavpack": ("wv", ANY, ("",)),
    "mp2": ("mp2 mpeg", (16000, 44100), ("-b:a 64k",)),
    "ac3": ("ac3 mpegts", (44100, 48000), ("",)),
    "wmav2": ("asf", (16000, 44100), ("-b:a 48k",)),
    "pcm_s16le": ("wav w64 caf voc avi", ANY, ("", "-rf64 always")),
    "pcm_s24be": ("aiff au mov", ANY, ("",)),
    "pcm_mulaw": ("wav au", ANY, ("", "-rf64 always")),
    "adpcm_ima_wav": ("wav", (44100,), ("",)),
}
BY_SUFFIX = {"mp3": ["libmp3lame"], "ogg": ["libvorbis"], "opus": ["libopus"], "webm": ["libopus"]}
"""The encoders that ffmpeg chooses by a file's name, and that a build may lack."""
VIDEO = "-f lavfi -i color=size=16x16:rate=5:duration={} "


@pytest.fixture
def ffmpeg(program, tmp_path):
    """Make a file. Through a pipe, ffmpeg cannot go back to write the length in its header."""

    def run(name, options, *, piped=False):
        encoders = re.findall(r"-c:a (\w+)", options) or BY_SUFFIX.get(name.rpartition(".")[2], ())
        command = [
            program("ffmpeg", *encoders),
            "-v",
            "error",
            "-y",
            *options.split(),
            "-" if piped else name,
        ]
        written = subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout
        if piped:
            (tmp_path / name).write_bytes(written)
        return tmp_path / name

    return run


@pytest.fixture
def speech(tmp_path):
    """Nine seconds in `a.wav`. The start is loud, so that its bit rate says little of the rest."""
    noise = np.random.default_rng(1).normal(0, 0.01, 9 * RATE)
    samples = np.concatenate([300 * fox.hiss(1), fox.clip(4), fox.clip(4)]) + np.convolve(
        noise, [1, 1], "same"
    )
    fox.save(tmp_path / "a.wav", samples)
    return read_audio(tmp_path / "a.wav", RATE)


def through_a_pipe(data):
    return Recording("pipe", *read_pipe(io.BufferedReader(io.BytesIO(data)), "pipe", RATE)).samples(RATE)


def span(path, start, end):
    with open_audio(path, start=start, end=end) as recording:
        return recording.samples(RATE)


def place(part, whole):
    """The time at which `part` is found in `whole`."""
    return (correlate(whole, part).argmax() - len(part) + 1) / RATE


def forms(seed):
    """Each codec in each of its containers, with the rest drawn at random."""
    rng = random.Random(seed)
    for codec, (containers, rates, modes) in CODECS.items():
        for container in containers.split():
            options = f"-c:a {codec} -ar {rng.choice(rates)} -ac {rng.randint(1, 2)} {rng.choice(modes)}"
            piped = rng.random() < 0.5 and container not in ("ipod", "mov", "caf")
            yield f"{options} -f {container}", piped


SEEDS = range(int(os.environ.get("DECODER_SWEEPS", 1)))


@pytest.mark.parametrize(("options", "piped"), [form for seed in SEEDS for form in forms(seed)])
def test_the_sweep(ffmpeg, speech, options, piped, caplog):
    path = ffmpeg("b", f"-i a.wav {options}", piped=piped)
    whole = read_audio(path, RATE)
    for samples in whole, through_a_pipe(path.read_bytes()):
        assert -0.1 <= len(samples) / RATE - 9 <= 0.1
    assert place(whole[6 * RATE : 8 * RATE], speech[4 * RATE :]) == pytest.approx(2, abs=0.04)
    part = span(path, 6.5, 8)
    assert len(part) == pytest.approx(1.5 * RATE, abs=2)
    assert place(part, whole[5 * RATE :]) == pytest.approx(1.5, abs=0.02)
    assert not caplog.text


@pytest.mark.parametrize("spare", [1, 150, 1000])
def test_aac_at_8_khz_loses_its_padding_and_no_sound(spare, ffmpeg, tmp_path):
    """Its last frame lasts 0.128 s, of which `spare` samples are sound."""
    length = 8 * 1024 + spare
    fox.save(tmp_path / "a.wav", np.random.default_rng(0).normal(0, 0.1, length), 8000)
    assert 0 <= len(read_audio(ffmpeg("b", "-i a.wav -c:a aac -f adts"), 8000)) - length <= 800


def test_a_piped_mp3_of_variable_bit_rate_keeps_its_last_sentence(ffmpeg, tmp_path):
    fox.save(tmp_path / "a.wav", np.tile(fox.clip(4), 4))
    path = ffmpeg("a.mp3", "-i a.wav -q:a 2 -f mp3", piped=True)
    assert fox.recognizer().transcribe(path).text == " ".join([fox.WORDS] * 4)


def test_a_piped_rf64_has_its_words(ffmpeg):
    path = ffmpeg("a.wav", f"-i {fox.CLIP} -rf64 always -f wav", piped=True)
    assert fox.recognizer().transcribe(path).text == fox.WORDS


@pytest.mark.parametrize("name", ["b.mp4", "b.mkv", "b.ts", "b.flv"])
def test_sound_that_starts_late_is_on_the_clock_of_the_video(ffmpeg, speech, name, caplog):
    path = ffmpeg(name, VIDEO.format(12) + "-itsoffset 2 -i a.wav -c:a aac -ar 44100")
    assert place(speech, read_audio(path, RATE)) == pytest.approx(2, abs=0.03)
    assert place(span(path, 7.5, 9), speech[4 * RATE :]) == pytest.approx(1.5, abs=0.03)
    assert not span(path, 0.5, 1.5).any() and not caplog.text


@pytest.mark.parametrize(("name", "gap"), [("b.mkv", 3), ("b.ts", 12), ("b.mp4", 3)])
def test_a_gap_in_the_sound_is_silence(ffmpeg, speech, name, gap, caplog):
    later = f"-af asetpts=PTS+gte(T\\,5)*{gap}/TB"
    path = ffmpeg(name, VIDEO.format(9 + gap) + f"-i a.wav {later} -c:a aac -ar 44100")
    samples = read_audio(path, RATE)
    assert place(speech[: 4 * RATE], samples) == pytest.approx(0, abs=0.03)
    assert place(speech[6 * RATE :], samples[5 * RATE :]) == pytest.approx(1 + gap, abs=0.03)
    assert place(span(path, 4 + gap, 8 + gap), samples) == pytest.approx(4 + gap, abs=0.01)
    assert f"gaps of {gap}" in caplog.text


def test_timestamps_cannot_ask_for_endless_silence(ffmpeg, speech):
    path = ffmpeg("b.mkv", "-i a.wav -af asetpts=PTS+gte(T\\,5)*90000/TB -c:a flac")
    with pytest.raises(InputError, match="over 4 hours without sound"):
        read_audio(path, RATE)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus", "aac", "ts", "flac", "wav", "webm"])
def test_files_that_were_joined(ffmpeg, speech, suffix):
    path = ffmpeg(f"b.{suffix}", "-i a.wav -ar 48000")
    path.write_bytes(path.read_bytes() + ffmpeg(f"c.{suffix}", "-i a.wav -ar 48000").read_bytes())
    for samples in read_audio(path, RATE), through_a_pipe(path.read_bytes()):
        assert len(samples) / RATE == pytest.approx(18, abs=0.1)
    assert place(span(path, 15.5, 17), speech[5 * RATE :]) == pytest.approx(1.5, abs=0.1)
    with pytest.raises(InputError, match="no audio in the segment"):
        span(path, 19, 20)


@pytest.mark.parametrize(
    "suffix", ["mp3", "aac", "ts", "flac", "ogg", "opus", "wav", "m4a", "aiff", "au", "w64"]
)
def test_joined_files_of_different_forms_are_whole_or_refused(ffmpeg, speech, suffix):
    path = ffmpeg(f"b.{suffix}", "-i a.wav -ar 48000")
    path.write_bytes(path.read_bytes() + ffmpeg(f"c.{suffix}", "-i a.wav -ar 16000 -ac 2").read_bytes())
    try:
        assert len(read_audio(path, RATE)) / RATE == pytest.approx(18, abs=0.15)
    except InputError:
        assert suffix not in ("mp3", "aac", "ts")


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "ULAW"])
@pytest.mark.parametrize("claimed", [0, 1000, 32000])
def test_a_wav_file_goes_on_past_a_stale_length(tmp_path, speech, subtype, claimed):
    path = fox.save(tmp_path / "b.wav", speech, subtype=subtype)
    whole, (head, mark, rest) = read_audio(path, RATE), path.read_bytes().partition(b"data")
    path.write_bytes(head + mark + claimed.to_bytes(4, "little") + rest[4:])
    np.testing.assert_array_equal(read_audio(path, RATE), whole)
    np.testing.assert_array_equal(through_a_pipe(path.read_bytes()), whole)


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "mp3"])
def test_tags_at_the_end_are_not_audio(tmp_path, speech, suffix, caplog):
    path = fox.save(tmp_path / f"b.{suffix}", speech)
    chunks = [b"LIST\4\0\0\0INFO", b"odd1\7\0\0\0unknown\0"] if suffix == "wav" else []
    clean = path.read_bytes()
    for tail in b"TAG" + bytes(125), b"ID3\3\0\0\0\0\x27\x08" + bytes(5000), *chunks:
        path.write_bytes(clean + tail)
        for samples in read_audio(path, RATE), through_a_pipe(clean + tail):
            assert len(samples) == pytest.approx(len(speech), abs=576 * (suffix == "mp3"))
    assert not caplog.text


@pytest.mark.parametrize("suffix", ["wav", "flac", "mp3", "m4a", "webm"])
def test_a_file_that_was_cut_short_says_so(ffmpeg, speech, suffix, caplog):
    path = ffmpeg(f"b.{suffix}", "-i a.wav -movflags faststart")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    try:
        assert 3 < len(read_audio(path, RATE)) / RATE < 5
    except InputError as error:
        assert "cut short" in error.problem
    else:
        assert "cut short" in caplog.text


@pytest.mark.parametrize("suffix", ["mp3", "aac", "m4a", "opus", "ts", "webm"])
def test_damage_in_the_middle_is_not_passed_over_in_silence(ffmpeg, speech, suffix, caplog):
    path = ffmpeg(f"b.{suffix}", "-i a.wav -write_xing 0")
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) * 5 // 8] = bytes(len(data) * 5 // 8 - len(data) // 2)
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        read_audio(path, RATE)
        assert path.name in caplog.text


@pytest.mark.parametrize(
    ("format", "subtype"), [("WAV", "GSM610"), ("AU", "G721_32"), ("WAV", "NMS_ADPCM_32")]
)
def test_a_span_of_a_file_that_libsndfile_cannot_seek_in(tmp_path, speech, format, subtype):
    path = fox.save(tmp_path / "b", speech, format=format, subtype=subtype)
    np.testing.assert_array_equal(span(path, 6, 7), read_audio(path, RATE)[6 * RATE : 7 * RATE])


def test_a_channel_of_a_compressed_file(ffmpeg, tmp_path):
    fox.save(tmp_path / "a.wav", np.column_stack([fox.hiss(3), fox.clip()]))
    with open_audio(ffmpeg("b.m4a", "-i a.wav"), channel=1) as recording:
        assert fox.recognizer().transcribe(recording).text == fox.WORDS


def test_opus_has_the_rate_that_it_was_made_from(tmp_path):
    path = fox.save(tmp_path / "a.ogg", soxr.resample(fox.clip(), RATE, 8000), 8000, subtype="OPUS")
    with open_audio(path) as recording:
        assert recording.rate == 8000
        assert place(recording.samples(RATE), fox.clip()) == 0


def test_tracks_that_are_missing_or_unread_are_named(ffmpeg, speech, caplog):
    with pytest.raises(InputError, match="has no sound track"):
        read_audio(ffmpeg("b.mp4", VIDEO.format(1)), RATE)
    read_audio(ffmpeg("b.mkv", "-i a.wav -i a.wav -map 0 -map 1 -c copy"), RATE)
    assert "only the first of its 2 sound tracks" in caplog.text


@pytest.mark.parametrize(
    "first", [b"\xff\xfb\x90\0", b"\xff\xf1\x50\x80", b"G@\0\0", b"\x0b\x77\0\0", b"\xff\xff"]
)
def test_raw_samples_that_start_like_a_frame_are_still_raw(first):
    data = first + fox.CLIP.read_bytes()[44:]
    np.testing.assert_array_equal(through_a_pipe(data) * 32768, np.frombuffer(data, "<i2"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "latin-1"])
def test_text_is_not_called_damaged_audio(tmp_path, encoding):
    (tmp_path / "a.wav").write_text("Some notes on the café.\n" * 100, encoding=encoding)
    with pytest.raises(InputError, match="is text, not audio"):
        read_audio(tmp_path / "a.wav", RATE)


def test_a_playlist_reaches_no_server(tmp_path):
    with serving() as server:
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", "#EXTINF:1,", f"{server.url}/a.ts", "#EXT-X-ENDLIST"]
        (tmp_path / "a.m3u8").write_text("\n".join(lines))
        with pytest.raises(InputError):
            read_audio(tmp_path / "a.m3u8", RATE)
    assert not server.requests


def test_plain_audio_does_not_load_ffmpeg(tmp_path):
    path = fox.save(tmp_path / "a.flac", soundfile.read(fox.CLIP)[0])
    code = "import sys; from decoder.frontend import read_audio; [read_audio(a, 8000) for a in sys.argv[1:]]"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'av' not in sys.modules", path, fox.CLIP], check=True
    )


@pytest.mark.parametrize("suffix", ["mp3", "m4a", "opus", "webm", "ts", "flac", "wav", "aiff"])
def test_damaged_files_give_only_our_errors(ffmpeg, suffix):
    path, rng = ffmpeg(f"b.{suffix}", f"-i {fox.CLIP} -t 0.5"), random.Random(0)
    clean = path.read_bytes()
    for _ in range(25 * len(SEEDS)):
        data = bytearray(clean[: rng.choice([rng.randrange(1, len(clean)), None, None])])
        for _ in range(rng.choice([1, 4, 40])):
            data[rng.randrange(min(len(data), rng.choice([64, 1000, 1 << 20])))] = rng.choice([0, 1, 77, 255])
        path.write_bytes(data)
        with contextlib.suppress(DecoderError):
            assert np.isfinite(span(path, rng.choice([0, 0.2, 6]), 20)).all()
        with contextlib.suppress(DecoderError):
            blocks = read_pipe(io.BufferedReader(io.BytesIO(data)), "pipe")[1]
            assert all(block.ndim == 2 for block in blocks)
