import io
import random

import numpy as np
import pytest
import soundfile
import soxr

from decoder import DecoderError, InputError
from decoder.frontend import read_audio
from decoder.frontend.audio import Recording, open_audio
from decoder.frontend.pipes import read_pipe
from tests.corpus import fox


def words(samples):
    return fox.recognizer().transcribe(samples, sample_rate=fox.RATE).text


@pytest.mark.parametrize(
    ("format", "subtype", "rate", "channels"),
    [
        ("WAV", "PCM_24", 44100, 2),
        ("WAV", "FLOAT", 48000, 1),
        ("FLAC", "PCM_16", 48000, 2),
        ("NIST", "PCM_16", 16000, 1),
        ("MP3", "MPEG_LAYER_III", 44100, 2),
        ("OGG", "OPUS", 48000, 1),
    ],
)
def test_formats_give_the_same_words_whatever_the_extension(tmp_path, format, subtype, rate, channels):
    samples = soxr.resample(fox.clip(), fox.RATE, rate)[:, None].repeat(channels, axis=1)
    path = fox.save(tmp_path / "clip.au", samples, rate, format=format, subtype=subtype)
    assert fox.recognizer().transcribe(path).text == fox.WORDS


def test_mp3_read_in_blocks_has_no_seams(tmp_path):
    path = fox.save(tmp_path / "a.mp3", np.tile(fox.clip(), 10))
    np.testing.assert_allclose(read_audio(path, fox.RATE), soundfile.read(path)[0], atol=1e-5)


def test_a_raw_file_is_told_how_to_come_in(tmp_path):
    (tmp_path / "a.raw").write_bytes(fox.CLIP.read_bytes()[44:])
    with pytest.raises(InputError, match="transcribe - --sample-rate"):
        read_audio(tmp_path / "a.raw", fox.RATE)


def test_a_wav_file_whose_length_was_never_written(tmp_path):
    head, mark, rest = fox.CLIP.read_bytes().partition(b"data")
    (tmp_path / "a.wav").write_bytes(head + mark + bytes(4) + rest[4:])
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wav", fox.RATE), read_audio(fox.CLIP, fox.RATE))


def test_a_span_of_one_channel(tmp_path):
    stereo = np.column_stack([fox.hiss(3), fox.clip()])
    path = fox.save(tmp_path / "a.wav", stereo, subtype="FLOAT")
    with open_audio(path, start=0.5, end=9, channel=1) as recording:
        assert recording.duration == 2.5
        np.testing.assert_array_equal(recording.samples(fox.RATE), stereo[8000:, 1])
    with pytest.raises(InputError, match="ends at 3 s"), open_audio(path, start=4):
        pass


@pytest.mark.parametrize(
    "samples", [np.zeros(0), np.ones(100) / 4, np.zeros(32000), np.full(32000, 0.2), 100 * fox.hiss(2)]
)
def test_no_signal_gives_no_words(samples):
    transcript = fox.recognizer().transcribe(samples, sample_rate=fox.RATE)
    assert transcript.words == () and not transcript.partial
    assert np.isfinite(transcript.cost)


@pytest.mark.parametrize(
    "change",
    [lambda x: x / 2000, lambda x: np.clip(6 * x, -1, 1), lambda x: np.pad(x, 80000)],
    ids=["quiet", "clipped", "padded"],
)
def test_level_and_padding_change_no_word(change):
    assert words(change(fox.clip())) == fox.WORDS


def test_channels_that_cancel_are_not_mixed():
    assert words(np.column_stack([fox.clip(), -fox.clip()])) == fox.WORDS


def test_a_clip_cut_mid_word_keeps_the_words_before():
    assert words(fox.clip(2.3)).startswith("the quick brown fox jumps over the")


def piped(data, raw_rate=None):
    recording = Recording("pipe", *read_pipe(io.BufferedReader(io.BytesIO(data)), "pipe", raw_rate))
    return recording.samples(fox.RATE)


@pytest.mark.parametrize("format", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_a_pipe_gives_the_samples_that_libsndfile_does(tmp_path, format, subtype):
    stereo = np.column_stack([fox.clip(), fox.hiss(3)])
    path = fox.save(tmp_path / "a.wav", stereo, format=format, subtype=subtype)
    np.testing.assert_allclose(piped(path.read_bytes()), read_audio(path, fox.RATE), atol=1e-7)


@pytest.mark.parametrize("length", [0, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_pipe_outlasts_a_placeholder_length(tmp_path, length):
    data = fox.save(tmp_path / "a.wav", fox.clip()).read_bytes()
    np.testing.assert_array_equal(piped(data[:40] + length.to_bytes(4, "little") + data[44:]), piped(data))
    np.testing.assert_array_equal(piped(data[44:], fox.RATE), piped(data))


def test_damaged_headers_give_only_our_errors(tmp_path):
    rng, path, refused = random.Random(0), tmp_path / "a.wav", 0
    clean = fox.save(path, fox.clip(0.1)).read_bytes()
    for _ in range(200):
        data = bytearray(clean[: rng.choice([30, 60, None, None])])
        for _ in range(2):
            data[rng.randrange(min(44, len(data)))] = rng.choice([0, 1, 3, 32, 255])
        path.write_bytes(data)
        for read in (lambda: piped(path.read_bytes()), lambda: read_audio(path, fox.RATE)):
            try:
                assert np.isfinite(read()).all()
            except DecoderError:
                refused += 1
    assert 50 < refused < 400
