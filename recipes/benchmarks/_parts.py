"""A benchmark of one model on one corpus, whose parts can be run on their own."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from decoder.corpus import read_corpus
from decoder.sources import DEFAULT_MODEL


class CorpusBenchmark:
    """Each part is a method that returns its table."""

    def __init__(self, corpus: Path, model: str, out: Path) -> None:
        self.corpus, self.model, self.out = corpus, model, out
        self.utterances = read_corpus(corpus)
        self.texts = {one.id: (one.text or "").lower() for one in self.utterances}
        self.seconds = sum(one._duration() or 0 for one in self.utterances)

    @staticmethod
    def add_options(parser: ArgumentParser) -> None:
        parser.add_argument("corpus", type=Path)
        parser.add_argument("--model", default=DEFAULT_MODEL)

    @classmethod
    def run(cls, options: Namespace) -> Iterator[str]:
        benchmark = cls(options.corpus, options.model, options.out)
        for part in options.parts:
            yield f"## {part}\n\n{getattr(benchmark, part)()}"
