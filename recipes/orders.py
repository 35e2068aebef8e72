"""Compare association orders on AN4's test set, or on a part of LibriSpeech, with the en-us acoustics.

    decoder recipe orders an4 --out exp/orders

AN4's test set is decoded with its own dictionary and unigram, by default in the three named orders and
all 14 bracketings. Any other corpus is decoded with the English trigram, in the orders that keep M apart.
OUT/an4 or OUT/librispeech gets the full report.
"""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from decoder.comparison import compare
from decoder.corpus import read_corpus
from recipes._corpora import AN4
from recipes._experiment import Experiment, log, main
from recipes.an4 import language_model


def compared(experiment: Experiment, corpus: Path) -> list[dict[str, str]]:
    options, etc = experiment.options, corpus / "etc"
    name, orders = "librispeech", ["lazy", "(O(ACD))M", "staged"]
    files: dict[str, Any] = {}
    if (etc / "an4_test.fileids").exists():
        name, orders, corpus = "an4", ["integrated", "lazy", "staged", "all"], etc / "an4_test.fileids"
        files = {"lexicon": etc / "an4.dic", "lm": language_model(etc)}
    utterances = read_corpus(corpus)
    count = min(options.limit or len(utterances), len(utterances))
    comparison = compare(
        [utterances[place * len(utterances) // count] for place in range(count)],
        orders=options.orders or orders,
        beams=options.beams,
        out=experiment.out / name,
        jobs=experiment.jobs or 1,
        scheduler=options.scheduler,
        model=options.model,
        rescore=options.rescore,
        **files,
    )
    log.info("%s\n\nThe report is %s\n", comparison, experiment.out / name / "report.html")
    return [
        {"corpus": name, "order": f"`{row.order}`", "beam": shown(row.beam, "g"), "status": row.status}
        | {
            "WER": shown(row.wer, ".1f"),
            "oracle": shown(row.oracle_wer, ".1f"),
            "RTF": shown(row.real_time_factor, ".3f"),
        }
        for row in comparison.rows
    ]


def shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    corpora = filter(None, (experiment.options.an4, experiment.options.librispeech))
    return [row for corpus in [*corpora] or [experiment.corpus] for row in compared(experiment, corpus)]


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--an4", type=Path, help="with --librispeech, to do two corpora in one run")
    parser.add_argument("--librispeech", type=Path)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--rescore", help="a larger n-gram, for a last stage")
    parser.add_argument("--orders", nargs="+")
    parser.add_argument("--beams", nargs="+", type=float, default=(), help="by default the model's")
    parser.add_argument("--limit", type=int, help="take only so many utterances, evenly spread")
    parser.add_argument("--scheduler")


if __name__ == "__main__":
    main("orders", __doc__, recipe, [AN4], add_options)
