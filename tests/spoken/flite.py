"""Speech made to order."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import soundfile

from tests.programs import program

RATE = 16000


@cache
def speech(text, voice="rms"):
    flite = program("flite", voice)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([flite, "-voice", voice, "-t", text, "-o", path := Path(folder, "a.wav")], check=True)
        samples, rate = soundfile.read(path, dtype="float32")
    assert rate == RATE
    return samples
