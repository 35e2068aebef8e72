"""The recognizer's speed and accuracy, beside PocketSphinx and Kaldi in the same run.

    python -m recipes.benchmarks.speed librispeech/bench librispeech/mp3-100

whole    word errors and CPU time on each corpus, over a range of beams, beside PocketSphinx
lattice  oracle word errors, density, and how informative confidences are
search   the search alone, beside Kaldi's decoders on the same graph and scores (the `peers` extra)
growth   ten times the audio, the vocabulary and the language model
command  the first run, later runs, and one job against two

All parts but the first use the first corpus.
"""

import json
from pathlib import Path

from threadpoolctl import threadpool_limits

from decoder.corpus import read_corpus
from recipes._measure import command_line, table
from recipes.benchmarks.speed import command, growth, lattices, search, whole

PARTS = ("whole", "lattice", "search", "growth", "command")


def main() -> None:
    parser = command_line(__doc__)
    parser.add_argument("corpora", nargs="+", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--limit", type=int, help="take only so many utterances of each corpus")
    parser.add_argument("--out", type=Path, default=Path("exp/speed"))
    options = parser.parse_args()
    threadpool_limits(1)
    options.out.mkdir(parents=True, exist_ok=True)
    corpora = {path.name: list(read_corpus(path))[: options.limit] for path in options.corpora}
    first = next(iter(corpora.values()))

    def report(name: str, rows: list[dict]) -> None:
        (options.out / f"{name}.json").write_text(json.dumps(rows, indent=1))
        print(f"\n{name}\n\n" + table(list(rows[0]), [list(row.values()) for row in rows]), flush=True)

    if "whole" in options.parts:
        for name, utterances in corpora.items():
            report(f"whole-{name}", whole.measure(utterances))
        saved = sorted(options.out.glob("whole-*.json"))
        whole.plot({path.stem[6:]: json.loads(path.read_text()) for path in saved}, options.out / "speed.png")
    if "lattice" in options.parts:
        report("lattice", lattices.measure(first))
    if "search" in options.parts:
        report("search", search.measure(first, options.out))
    if "growth" in options.parts:
        report("growth", growth.measure(first, options.out))
    if "command" in options.parts:
        report("command", command.measure(options.corpora[0], options.out))


if __name__ == "__main__":
    main()
