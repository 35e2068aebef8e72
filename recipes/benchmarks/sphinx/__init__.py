"""The engine with PocketSphinx's own model, beside PocketSphinx and Kaldi in the same run.

    python -m recipes.benchmarks sphinx librispeech/bench librispeech/mp3-100

whole    word errors and CPU time on each corpus, with each preset, beside PocketSphinx
lattice  oracle word errors, density, and how informative confidences are
search   the search alone, beside Kaldi's decoders on the same graph and scores (the `peers` extra)
growth   ten times the audio, the vocabulary and the language model
command  the first run, later runs, and one job against two

All parts but the first use the first corpus.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from decoder import Recognizer
from decoder.corpus import read_corpus
from recipes._measure import table_of
from recipes.benchmarks._turns import ours, peers, take_turns
from recipes.benchmarks.sphinx import command, growth, lattices, search

PARTS = ("whole", "lattice", "search", "growth", "command")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("corpora", nargs="+", type=Path)
    parser.add_argument("--limit", type=int, help="take only so many utterances of each corpus")


def run(options: Namespace) -> Iterator[str]:
    corpora = {path.name: read_corpus(path)[: options.limit] for path in options.corpora}
    first = next(iter(corpora.values()))
    if "whole" in options.parts:
        default = Recognizer.load("en-us")
        systems = peers() | {"default": ours(default), "with confidences": ours(default, confidence=True)}
        systems |= {name: ours(Recognizer.load("en-us", preset=name)) for name in ("fast", "accurate")}
        for name, utterances in corpora.items():
            yield take_turns(name, utterances, systems)
    if "lattice" in options.parts:
        yield table_of(lattices.measure(first))
    if "search" in options.parts:
        yield table_of(search.measure(first, options.out))
    if "growth" in options.parts:
        yield table_of(growth.measure(first, options.out))
    if "command" in options.parts:
        yield table_of(command.measure(options.corpora[0], options.out))
