"""Inputs that once hung, or gave nothing without a word: live playlists, and raw samples in other formats."""

import io

import av
import numpy as np
import pytest
import soundfile

from decoder import InputError
from decoder.frontend import read_audio
from decoder.frontend.pipes import read_pipe
from tests.conftest import ROOT

RATE = 16000


@pytest.fixture(scope="module")
def speech():
    return np.append(np.zeros(2 * RATE, "f4"), 0.5 * read_audio(ROOT / "egs" / "weather.wav", RATE))


@pytest.mark.parametrize("name", ["live.m3u8", "master.m3u8"])
def test_a_live_playlist_gives_all_that_it_lists(tmp_path, speech, caplog, name):
    options = {"hls_time": "0.5", "hls_list_size": "0"}
    with av.open(str(tmp_path / "whole.m3u8"), "w", format="hls", options=options) as container:
        stream = container.add_stream("aac", rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(speech[None], format="fltp", layout="mono")
        frame.sample_rate, frame.pts = RATE, 0
        container.mux([*stream.encode(frame), *stream.encode()])
    whole = read_audio(tmp_path / "whole.m3u8", RATE)
    assert len(whole) >= len(speech) and not caplog.messages
    (tmp_path / "live.m3u8").write_text((tmp_path / "whole.m3u8").read_text().replace("#EXT-X-ENDLIST", ""))
    (tmp_path / "master.m3u8").write_text("#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=64000\nlive.m3u8\n")
    np.testing.assert_array_equal(read_audio(tmp_path / name, RATE), whole)
    assert f"{name} is a live playlist" in caplog.text


def test_a_live_playlist_without_segments(tmp_path):
    (tmp_path / "a.m3u8").write_text("#EXTM3U\n#EXT-X-TARGETDURATION:6\n")
    with pytest.raises(InputError, match="has no segments yet"):
        read_audio(tmp_path / "a.m3u8", RATE)


def piped(samples, subtype, endian="LITTLE"):
    soundfile.write(raw := io.BytesIO(), samples, RATE, subtype, endian, "RAW")
    _, blocks = read_pipe(io.BufferedReader(io.BytesIO(raw.getvalue())), "standard input", RATE)
    assert b"".join(block.tobytes() for block in blocks) == raw.getvalue()[: len(raw.getvalue()) // 2 * 2]


@pytest.mark.parametrize(
    ("form", "hint"),
    [
        (["FLOAT"], "32-bit floats"),
        (["DOUBLE"], "64-bit floats"),
        (["PCM_32"], "32-bit integers"),
        (["PCM_24"], "24-bit integers"),
        (["PCM_16", "BIG"], "big-endian samples"),
        (["PCM_U8"], "8-bit samples"),
        (["ULAW"], "mu-law or A-law"),
        (["ALAW"], "mu-law or A-law"),
    ],
)
def test_raw_samples_in_another_format_get_a_hint(speech, caplog, form, hint):
    piped(speech, *form)
    (message,) = caplog.messages
    assert message.startswith(f"standard input looks like {hint}") and "s16le" in message


def test_only_doubled_channels_get_a_hint_among_16_bit_samples(speech, caplog):
    noise = np.random.default_rng(0).normal(0, 0.2, RATE)
    for samples in (
        speech,
        speech / 1000,
        np.clip(40 * speech, -1, 1),
        noise,
        noise / 3000,
        np.sin(np.arange(RATE)),
    ):
        piped(samples, "PCM_16")
    assert not caplog.messages
    piped(np.column_stack([speech, speech]), "PCM_16")
    assert "looks like two channels" in caplog.text


def test_damaged_playlists_give_only_our_errors(tmp_path):
    lines = [
        "#EXT-X-TARGETDURATION:1",
        "#EXTINF:1,",
        "a.m3u8",
        "gone.ts",
        '#EXT-X-MAP:URI="\0"',
        "..",
        "é" * 300,
        "",
    ]
    random = np.random.default_rng(0)
    for _ in range(30):
        chosen = (lines[number] for number in random.integers(len(lines), size=5))
        (tmp_path / "a.m3u8").write_text("\n".join(["#EXTM3U", *chosen]), "utf-8")
        with pytest.raises(InputError):
            read_audio(tmp_path / "a.m3u8", RATE)
