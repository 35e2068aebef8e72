"""A stretch of a recording as a page holds it: its spectrogram, and its sound."""

import base64
import io
import logging

import numpy as np

from decoder.errors import StrPath

log = logging.getLogger(__name__)

RATE = 16000


def sound_of(
    path: StrPath, channel: int | None, start: float, end: float, *, compressed: bool
) -> dict[str, str]:
    """A JPEG picture, and 16-bit samples or else MP3, each in base 64."""
    from decoder.frontend.audio import open_audio

    with open_audio(path, start=start, end=end, channel=channel) as recording:
        heard = recording.samples(RATE)
    if len(heard) < (end - start - 0.5) * RATE:
        log.warning("%s ends before its lattice does; is it the right recording?", path)
    return sound_of_samples(heard, end - start, compressed=compressed)


def sound_of_samples(heard: np.ndarray, seconds: float, *, compressed: bool) -> dict[str, str]:
    """What `sound_of` gives, for samples at `RATE`. They are cut or filled up to so many seconds."""
    import soundfile

    samples = np.zeros(round(seconds * RATE), np.float32)
    heard = heard[: len(samples)]
    samples[: len(heard)] = heard * (0.9 / max(np.abs(heard).max(initial=0), 1e-4))
    parts = {"spectrogram": _spectrogram(samples)}
    if compressed and "MP3" in soundfile.available_formats():
        soundfile.write(file := io.BytesIO(), samples, RATE, format="MP3", compression_level=0.6)
        parts["mp3"] = file.getvalue()
    else:
        parts["sound"] = (samples * 32767).astype("<i2").tobytes()
    return {name: base64.b64encode(data).decode() for name, data in parts.items()}


def _spectrogram(samples: np.ndarray) -> bytes:
    from matplotlib.image import imsave

    window, hop = 160, 40 if len(samples) < 30 * RATE else 80  # A short window shows formants, not pitch.
    sharpened = np.pad(samples[1:] - 0.97 * samples[:-1], window // 2 + 1)
    frames = np.lib.stride_tricks.sliding_window_view(sharpened, window)[::hop]
    power = np.abs(np.fft.rfft(frames * np.hanning(window).astype(np.float32), 256)) ** 2
    decibels = 10 * np.log10(power + 1e-10).T[::-1]
    top = max(float(np.percentile(decibels, 99.8)), -30.0)
    picture = io.BytesIO()
    imsave(picture, decibels, vmin=top - 55, vmax=top, cmap="gray_r", format="jpeg")
    return picture.getvalue()
