"""Sounds that are not speech, and rooms, all made from random numbers."""

import numpy as np

_DIALLED = (350, 440, 480, 620, 697, 770, 852, 941, 1000, 1209, 1336, 1477)  # Hertz, of telephone signals.


def noise(length: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """Noise of a random colour that is steady, swells and fades, or comes in knocks."""
    hertz = np.fft.rfftfreq(length, 1 / rate) + 50
    bumps = np.interp(np.log(hertz), np.linspace(np.log(50), np.log(rate / 2), 10), random.normal(0, 0.6, 10))
    shape = hertz ** -random.uniform(0, 1.2) * np.exp(bumps)
    sound = np.fft.irfft(np.fft.rfft(random.standard_normal(length)) * shape, length)
    kind = random.random()
    if kind < 0.3:
        sound *= np.exp(wander(length, rate * random.uniform(0.1, 1), random))
    elif kind < 0.5:
        envelope = np.full(length, 0.03)
        for first in random.integers(length, size=1 + 2 * length // rate):
            knock = envelope[first : first + rate // 2]
            knock += random.random() * np.exp(-np.arange(len(knock)) / (rate * random.uniform(0.003, 0.08)))
        sound *= envelope
    return unit_power(sound)


def tones(length: int, rate: int, random: np.random.Generator) -> np.ndarray:
    """A run of beeps, of telephone signals or of chords, with gaps or without."""
    sound, first = np.zeros(length, np.float32), 0
    kind, gaps = random.integers(3), random.integers(2)
    while first < length:
        note = sound[first : first + int(rate * np.exp(random.uniform(np.log(0.08), np.log(2))))]
        seconds = np.arange(len(note), dtype=np.float32) / rate
        if kind == 0:
            pitches = np.exp(random.uniform(np.log(50), np.log(rate / 3), 1))
        elif kind == 1:
            pitches = random.choice(_DIALLED, 2)
        else:
            pitches = np.outer(110 * 2 ** (random.integers(36, size=3) / 12), np.arange(1, 6)).ravel()
        for pitch in pitches[pitches < rate / 2].tolist():
            note += random.uniform(0.2, 1) * np.sin(2 * np.pi * pitch * seconds)
        note *= np.exp(-seconds * random.uniform(0, 5) * (kind == 2))
        first += len(note) + int(gaps * rate * random.uniform(0, 0.5))
    return unit_power(sound)


def room(rate: int, random: np.random.Generator) -> np.ndarray:
    """An impulse response: the direct sound, and after it an echo that dies away."""
    length = int(rate * random.uniform(0.15, 0.7))  # In which the echo falls by 60 dB.
    echo = random.standard_normal(length) * 10 ** (-3 * np.arange(length) / length)
    echo[: int(rate * random.uniform(0.001, 0.01))] = 0
    echo *= 10 ** (-random.uniform(-2, 12) / 20) / np.linalg.norm(echo)
    echo[0] = 1
    return echo[: 2 * length // 3].astype(np.float32)


def wander(length: int, spacing: float, random: np.random.Generator) -> np.ndarray:
    """Straight lines between standard normal values that are `spacing` apart."""
    knots = random.standard_normal(int(length / spacing) + 2)
    return np.interp(np.arange(length) / spacing, np.arange(len(knots)), knots)


def unit_power(sound: np.ndarray) -> np.ndarray:
    return (sound / np.sqrt(np.square(sound).mean() + 1e-20)).astype(np.float32)
