"""`decoder lm`: n-gram language models."""

import dataclasses
import json
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder._base.files import ending
from decoder.cli._options import Encoding, Json, Output, option, protect_inputs
from decoder.errors import InputError, OptionError

if TYPE_CHECKING:
    from decoder.language import NGram

log = logging.getLogger(__name__)
command = typer.Typer(help="Train, test, prune and convert n-gram language models.")


class Format(StrEnum):
    arpa = "arpa"
    openfst = "openfst"
    decoder = "decoder"


_BY_ENDING = {".fst": Format.openfst, ".machine": Format.decoder}

Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="An ARPA file, a Sphinx lm.bin, a model's folder, or en-us.")
]
Texts = Annotated[
    list[Path], typer.Argument(metavar="TEXT", help="One sentence a line; - is standard input.")
]
Ids = Annotated[
    bool, typer.Option("--ids", help="Each line starts with an utterance ID, as in Kaldi's text.")
]
Verbatim = Annotated[
    bool, typer.Option("--verbatim", help="Keep letter case, punctuation, numerals and notes as they are.")
]


@command.command()
def train(
    texts: Texts,
    order: Annotated[int, option("N", "Length of the longest n-grams.")] = 3,
    vocabulary: Annotated[
        Path | None,
        option("FILE", "The model's words, one at the start of each line; others are <unk>."),
    ] = None,
    ids: Ids = False,
    verbatim: Verbatim = False,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Estimate a modified Kneser-Ney model of a text, and write it as ARPA. Prose is read as it is spoken."""
    from decoder.language import train_ngram

    protect_inputs(output, [*texts, vocabulary])
    form = _format(None, output)
    words = list(_vocabulary(vocabulary, encoding)) if vocabulary else None
    sentences = _sentences(texts, ids, encoding, None if verbatim else words or ())
    _write(train_ngram(sentences, order=order, vocabulary=words), output, form)


@command.command()
def perplexity(
    model: Model,
    texts: Texts,
    ids: Ids = False,
    verbatim: Verbatim = False,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Measure how well a model predicts a text. Unknown words are counted and left out."""
    ngram = read_model(model, encoding)
    result = ngram.perplexity(_sentences(texts, ids, encoding, None if verbatim else ngram.words))
    sizes = f"{result.sentences} sentences, {result.words} words, {result.unknown} unknown"
    print(
        json.dumps(dataclasses.asdict(result)) if as_json else f"perplexity {result.perplexity:.2f} ({sizes})"
    )


@command.command()
def prune(
    model: Model,
    threshold: Annotated[
        float | None,
        option("X", "Drop n-grams that lower perplexity by less than this part, such as 1e-7."),
    ] = None,
    size: Annotated[int | None, option("N", "Keep at most this many n-grams, unigrams included.")] = None,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Drop the n-grams that matter least, by relative entropy, and write the rest as ARPA."""
    protect_inputs(output, [model])
    form = _format(None, output)
    _write(read_model(model, encoding).prune(threshold=threshold, size=size), output, form)


@command.command()
def convert(
    model: Model,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="What to write.  [default: by the ending of -o, or arpa]"),
    ] = None,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Write a model as ARPA, or as a machine.

    Back-offs are failure arcs in decoder's format. In OpenFst's they read #0, as in Kaldi's G.fst.
    """
    protect_inputs(output, [model])
    form = _format(form, output)
    _write(read_model(model, encoding), output, form)


def read_model(model: str, encoding: str | None) -> "NGram":
    """Read the n-gram model of a file, a model's folder or a ready model's name."""
    from decoder.language import read_ngram

    if not Path(model).is_file():
        from decoder.sources.folder import find_model, ready_models

        if model in ready_models() or Path(model).is_dir():
            if (path := find_model(model).files.get("lm")) is None:
                raise InputError(model, "has no language model of its own; give an ARPA file")
            return read_ngram(path)
    return read_ngram(model, encoding=encoding)


def _vocabulary(path: Path, encoding: str | None) -> Iterator[str]:
    """The first word of each line, less a lexicon's comments and variant numbers, and a table's non-words."""
    from decoder.language import read_sentences

    for word, *_ in read_sentences(path, encoding=encoding):
        if not word.startswith((";;;", "#")) and word != "<eps>":
            yield re.sub(r"(?<=.)\(\d+\)$", "", word)


def _sentences(
    paths: list[Path], ids: bool, encoding: str | None, vocabulary: Sequence[str] | None
) -> Iterator[list[str]]:
    """Prose is read as it is spoken, in the spellings of the `vocabulary`.

    With None, all is taken as typed.
    """
    from decoder.language import read_sentences
    from decoder.spoken.plain import training_sentences

    for path in paths:
        empty, typed = True, read_sentences(path, ids=ids, encoding=encoding)
        for sentence in typed if vocabulary is None else training_sentences(typed, vocabulary, path):
            empty = empty and not sentence
            yield sentence
        if empty and len(paths) == 1:
            raise InputError(path, f"has no words{' after its IDs' * ids}; give one sentence a line")


def _format(given: Format | None, output: Path | None) -> Format:
    if given is None and ending(output) in (".bin", ".dmp"):
        raise OptionError(f"binary n-grams cannot be written; end {output}'s name in .arpa or .arpa.gz")
    form = given or _BY_ENDING.get(ending(output), Format.arpa)
    if form != Format.arpa and output is None:
        raise OptionError("a machine file is binary; name it with -o")
    return form


def _write(model: "NGram", output: Path | None, form: Format) -> None:
    from decoder.fst import Symbols, relabel, write_machine

    if output is None:
        sys.stdout.writelines(model.arpa())
        sys.stdout.flush()
    elif form == Format.arpa:
        model.write(output)
    else:
        machine = model.machine()
        if form == Format.openfst:
            words = Symbols([*(machine.input_symbols or ()), "#0"])
            machine = machine.replace(failure=None, input_symbols=words, output_symbols=words)
            machine = relabel(machine, outputs={len(words) - 1: 0})
        write_machine(output, machine, format=form)
    log.info("Wrote %s", ", ".join(f"{count:,} {n}-grams" for n, count in enumerate(model.counts, 1)))
