"""Vosk, in a process of its own.

Its library carries a copy of OpenFst, as other peers' libraries do. In one process the copies share their
table of machine types, and Vosk then fails to read a graph, or hangs.
"""

import json
import subprocess
import sys
from importlib.util import find_spec

import pytest

_PROGRAM = """
import sys, vosk
vosk.SetLogLevel(-1)
recognizer = vosk.KaldiRecognizer(vosk.Model(sys.argv[1]), int(sys.argv[2]))
recognizer.SetMaxAlternatives(int(sys.argv[3]))
recognizer.AcceptWaveform(sys.stdin.buffer.read())
print(recognizer.FinalResult())
"""


def vosks_result(folder, samples, rate, alternatives=0):
    """Vosk's final result for 16-bit samples."""
    if not find_spec("vosk"):
        pytest.skip("needs the package vosk")
    command = [sys.executable, "-X", "utf8", "-c", _PROGRAM, str(folder), str(rate), str(alternatives)]
    done = subprocess.run(command, input=samples.tobytes(), stdout=subprocess.PIPE, check=True, timeout=300)
    return json.loads(done.stdout)
