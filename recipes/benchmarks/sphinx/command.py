"""What the command costs by the wall clock: the first run, later runs, and one job against two."""

import tempfile
from itertools import product
from pathlib import Path

from recipes._measure import Cost, run_decoder
from recipes.benchmarks._speech import CLIP

TRANSCRIBE = ("transcribe", "--model", "en-us")
NEW_WORDS = list(product("BDGKP", ["AA", "IY", "UW", "OY"], "LMNRZ", ["IH"], "K", ["OW"]))


def measure(corpus: Path, folder: Path) -> list[dict]:
    with tempfile.TemporaryDirectory(dir=folder) as empty:
        fresh = {"DECODER_CACHE": f"{empty}/graphs", "NUMBA_CACHE_DIR": f"{empty}/kernels"}

        def best(*arguments: object, times: int = 3) -> Cost:
            return min(run_decoder(*arguments, environment=fresh) for _ in range(times))

        words = Path(empty, "words")
        words.write_text(
            "".join(f"word{number} {' '.join(phones)}\n" for number, phones in enumerate(NEW_WORDS))
        )
        costs = {
            "first run, a 3-second clip": best(*TRANSCRIBE, CLIP, times=1),
            "later runs": best(*TRANSCRIBE, CLIP),
            "later runs, adding 100 words": best(*TRANSCRIBE, CLIP, "--words", words),
            "--help": best("--help"),
            "the corpus, one job": best(*TRANSCRIBE, corpus, "--jobs", 1, times=1),
            "the corpus, two jobs": best(*TRANSCRIBE, corpus, "--jobs", 2, times=1),
        }
    return [
        {
            "run": name,
            "seconds": round(cost.seconds, 2),
            "CPU seconds": round(cost.cpu_seconds, 2),
            "peak MB": round(cost.megabytes),
        }
        for name, cost in costs.items()
    ]
