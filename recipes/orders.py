"""Compare association orders on AN4 and on LibriSpeech, both with the en-us acoustics.

    python -m recipes.orders --an4 AN4 --librispeech FOLDER

AN4's test set is decoded with its own dictionary and unigram, by default in the three named orders and
all 14 bracketings. LibriSpeech is decoded with the full English model, in the orders that keep M apart.
"""

import argparse
import logging
import sys
from pathlib import Path

from decoder import DecoderError
from decoder._base.files import write_text
from decoder.comparison import Comparison, compare
from decoder.comparison.run import ORDERS, spread
from decoder.comparison.tables import notes, tables
from decoder.corpus import read_corpus
from recipes._measure import table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--an4", type=Path, help="the corpus, with its etc folder")
    parser.add_argument("--librispeech", type=Path, help="a Kaldi data folder or a LibriSpeech tree")
    parser.add_argument("--orders", nargs="+")
    parser.add_argument("--beams", nargs="+", type=float, default=(), help="by default the model's")
    parser.add_argument("--limit", type=int, help="take only so many utterances, evenly spread")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--scheduler")
    parser.add_argument("--out", type=Path, default=Path("exp", "orders"))
    arguments = parser.parse_args()
    if not (arguments.an4 or arguments.librispeech):
        parser.error("give --an4, --librispeech or both")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("decoder").setLevel(logging.INFO)

    def run(name: str, corpus: Path, orders: list[str], model: dict) -> None:
        comparison = compare(
            spread(read_corpus(corpus), arguments.limit),
            orders=arguments.orders or orders,
            beams=arguments.beams,
            out=arguments.out / name,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
            **model,
        )
        write_text(arguments.out / name / "results.md", _markdown(comparison))
        print(f"{comparison}\n\nThe files are in {arguments.out / name}\n")

    try:
        if arguments.an4:
            etc = arguments.an4 / "etc"
            model = {"lexicon": etc / "an4.dic", "lm": etc / "an4.lm"}
            run("an4", etc / "an4_test.fileids", [*ORDERS, "all"], model)
        if arguments.librispeech:
            run("librispeech", arguments.librispeech, ["lazy", "(O(ACD))M", "staged"], {})
    except DecoderError as error:
        sys.exit(f"error: {error}")


def _markdown(comparison: Comparison) -> str:
    blocks = []
    for title, (heading, *lines) in tables(comparison.rows):
        blocks += [f"## {title}", table(heading, lines)]
    return "\n\n".join([*blocks, *notes(comparison.rows)]) + "\n"


if __name__ == "__main__":
    main()
