"""A benchmark of one model on one corpus, whose parts can be run on their own."""

from collections.abc import Sequence
from pathlib import Path

from decoder.corpus import read_corpus
from decoder.sources import DEFAULT_MODEL
from recipes._measure import command_line


class CorpusBenchmark:
    """Each part is a method that returns its table."""

    def __init__(self, corpus: Path, model: str, out: Path) -> None:
        self.corpus, self.model, self.out = corpus, model, out
        self.utterances = read_corpus(corpus)
        self.texts = {one.id: (one.text or "").lower() for one in self.utterances}
        self.seconds = sum(one._duration() or 0 for one in self.utterances)

    @classmethod
    def main(cls, name: str, description: str | None, parts: Sequence[str]) -> None:
        parser = command_line(description)
        parser.add_argument("corpus", type=Path)
        parser.add_argument("--model", default=DEFAULT_MODEL)
        parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
        parser.add_argument("--out", type=Path, default=Path("exp", name))
        arguments = parser.parse_args()
        arguments.out.mkdir(parents=True, exist_ok=True)
        benchmark = cls(arguments.corpus, arguments.model, arguments.out)
        for part in arguments.parts:
            print(f"## {part}\n\n{getattr(benchmark, part)()}\n", flush=True)
