"""What lossy codecs and telephone lines do to speech."""

import io

import numpy as np
import soundfile
import soxr

TELEPHONE_RATE = 8000
_MU = 255
_LONGEST_DELAY = 2400  # Samples that a codec may put before the audio.
_CODECS = {("MP3", "MPEG_LAYER_III"): 0.7, ("WAV", "GSM610"): 0.2, ("OGG", "VORBIS"): 0.1}


def through_codec(samples: np.ndarray, rate: int, random: np.random.Generator) -> np.ndarray:
    """`samples` after a codec chosen at random, at a low bit rate, with their timing and length unchanged."""
    kind, codec = list(_CODECS)[random.choice(len(_CODECS), p=list(_CODECS.values()))]
    if not soundfile.check_format(kind, codec):  # Old builds of libsndfile lack some.
        kind, codec = "WAV", "GSM610"
    own_rate = TELEPHONE_RATE if codec == "GSM610" else 16000
    options = {} if codec == "GSM610" else {"compression_level": random.uniform(0.8, 0.97)}
    mode = {"bitrate_mode": "CONSTANT"} if kind == "MP3" else {}
    file = io.BytesIO()
    sent = np.clip(soxr.resample(samples, rate, own_rate), -1, 1)
    soundfile.write(file, sent, own_rate, codec, format=kind, **options, **mode)
    file.seek(0)
    with soundfile.SoundFile(file) as sound:
        received = soxr.resample(sound.read(sound.frames, dtype="float32"), own_rate, rate)
    received = received[_delay(samples, received) :][: len(samples)]
    return np.pad(received, (0, len(samples) - len(received)))


def through_telephone(samples: np.ndarray, rate: int) -> np.ndarray:
    """`samples` after a line that carries 8,000 samples a second, each in eight bits by the mu-law."""
    sent = np.clip(soxr.resample(samples, rate, TELEPHONE_RATE), -1, 1)
    steps = np.round(np.log1p(_MU * np.abs(sent)) * np.float32(127 / np.log1p(_MU)))
    received = np.copysign(np.expm1(steps * np.float32(np.log1p(_MU) / 127)) / _MU, sent)
    received = soxr.resample(received, TELEPHONE_RATE, rate)[: len(samples)]
    return np.pad(received, (0, len(samples) - len(received)))


def _delay(sent: np.ndarray, received: np.ndarray, size: int = 1 << 15) -> int:
    first = max(int(np.abs(sent).argmax()) - size // 4, 0)
    one, other = (np.fft.rfft(side[first : first + size // 2], size) for side in (sent, received))
    return int(np.fft.irfft(other * one.conj())[:_LONGEST_DELAY].argmax())
