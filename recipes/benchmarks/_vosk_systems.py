"""One system of the benchmark `vosk_models`, in a process of its own so that its memory can be measured.

    python -m recipes.benchmarks._vosk_systems SYSTEM MODEL RECORDINGS

Vosk's process must not import decoder, so imports stand in the functions.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

RATE, CHUNK = 16000, 4000
Listener = Callable[[np.ndarray], str]


def vosk_listener(model: Path) -> Listener:
    import vosk

    vosk.SetLogLevel(-1)
    recognizer = vosk.KaldiRecognizer(vosk.Model(str(model)), RATE)

    def listen(samples: np.ndarray) -> str:
        chunks = (samples[at : at + CHUNK].tobytes() for at in range(0, len(samples), CHUNK))
        results = [recognizer.Result() for chunk in chunks if recognizer.AcceptWaveform(chunk)]
        return " ".join(json.loads(result)["text"] for result in [*results, recognizer.FinalResult()])

    return listen


def our_listener(model: Path, system: str) -> Listener:
    from decoder import Recognizer
    from recipes.benchmarks._speech import in_chunks, streamed

    recognizer = Recognizer.load(model, order="staged") if "staged" in system else Recognizer.load(model)

    def listen(samples: np.ndarray) -> str:
        if system != "stream":
            return recognizer.transcribe(samples, sample_rate=RATE).text
        return " ".join(phrase.text for phrase in streamed(recognizer, in_chunks(samples, CHUNK)))

    return listen


def run_one(system: str, model: Path, recordings: Path) -> None:
    """Print the CPU seconds until the first second is heard, those for the recordings, and their words."""
    listen = vosk_listener(model) if system == "vosk" else our_listener(model, system)
    audio = [] if system.endswith("load") else list(np.load(recordings).values())
    listen(np.load(recordings)["arr_0"][:RATE])
    ready = time.process_time()
    texts = [listen(samples) for samples in audio]
    print(json.dumps([ready, time.process_time() - ready, texts]))


if __name__ == "__main__":
    run_one(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
