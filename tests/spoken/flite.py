"""Speech made to order."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import soundfile

RATE = 16000


@cache
def speech(flite, text, voice="rms"):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([flite, "-voice", voice, "-t", text, "-o", path := Path(folder, "a.wav")], check=True)
        samples, rate = soundfile.read(path, dtype="float32")
    assert rate == RATE
    return samples
