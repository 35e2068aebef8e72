"""`decoder lm`: n-gram language models."""

import dataclasses
import json
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from decoder._base.files import ending
from decoder.cli._groups import repeated
from decoder.cli._options import Encoding, Json, Output, option, protect_inputs
from decoder.errors import InputError, OptionError

if TYPE_CHECKING:
    from decoder.language import NGram

log = logging.getLogger(__name__)
command = typer.Typer(help="Train, test, mix, prune and convert n-gram language models.")


class Format(StrEnum):
    arpa = "arpa"
    openfst = "openfst"
    decoder = "decoder"
    compact = "compact"


_BY_ENDING = {".fst": Format.openfst, ".machine": Format.decoder, ".ngram": Format.compact}

Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="An n-gram's file, a model's folder, english or en-us.")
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
    min_count: Annotated[
        str, option("N[,N...]", "Drop bigrams, trigrams and so on that occur less often; the last N goes on.")
    ] = "1",
) -> None:
    """Estimate a modified Kneser-Ney model of a text, as ARPA or .ngram. Prose is read as it is spoken."""
    from decoder.language import train_ngram

    protect_inputs(output, [*texts, vocabulary])
    form = _format(None, output)
    if not re.fullmatch(r"[0-9]{1,9}(,[0-9]{1,9})*", min_count):
        raise OptionError(
            f"--min-count takes whole numbers with commas between, such as 1,2, not {min_count!r}"
        )
    least = list(map(int, min_count.split(",")))
    words = list(_vocabulary(vocabulary, encoding)) if vocabulary else None
    sentences = _sentences(texts, ids, encoding, None if verbatim else words or ())
    _write(train_ngram(sentences, order=order, vocabulary=words, min_count=least), output, form)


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


class _WithWeights(TyperCommand):
    """Lets `--weights` take several numbers."""

    def parse_args(self, context: Any, arguments: list[str]) -> list[str]:
        numbers = [argument for argument in arguments if re.fullmatch(r"[\d.]+(e-?\d+)?", argument)]
        return super().parse_args(context, repeated(arguments, ["--weights"], numbers))


@command.command(cls=_WithWeights)
def mix(
    models: Annotated[
        list[str], typer.Argument(metavar="MODEL", help="N-grams of any vocabularies and orders.")
    ],
    weights: Annotated[list[float] | None, option("W...", "One for each model.  [default: equal]")] = None,
    tune: Annotated[Path | None, option("TEXT", "Choose the weights that suit this text best.")] = None,
    ids: Ids = False,
    verbatim: Verbatim = False,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Interpolate n-gram models, and write the mixture as ARPA or .ngram."""
    from decoder.language import mix_ngrams

    protect_inputs(output, [*models, tune])
    form, ngrams = _format(None, output), [read_model(model, encoding) for model in models]
    words = None if verbatim else [word for ngram in ngrams for word in ngram.words]
    sentences = _sentences([tune], ids, encoding, words) if tune else None
    _write(mix_ngrams(ngrams, weights=weights or None, tune=sentences), output, form)


@command.command()
def convert(
    model: Model,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="What to write.  [default: by the ending of -o, or arpa]"),
    ] = None,
    encoding: Encoding = None,
    output: Output = None,
    bits: Annotated[int | None, option("N", "For each cost in a compact file.  [default: 16]")] = None,
) -> None:
    """Write a model as ARPA, as a compact .ngram file, or as a machine.

    Back-offs are failure arcs in decoder's format. In OpenFst's they read #0, as in Kaldi's G.fst.
    """
    protect_inputs(output, [model])
    form = _format(form, output)
    if bits is not None and form != Format.compact:
        raise OptionError("--bits is for a compact file; end the name after -o in .ngram")
    _write(read_model(model, encoding), output, form, 16 if bits is None else bits)


def read_model(model: str, encoding: str | None) -> "NGram":
    """Read the n-gram model of a file, a model's folder or a ready model's name."""
    from decoder.language import read_ngram

    if not Path(model).is_file():
        from decoder.sources.folder import find_file, find_model, ready_models, ready_ngrams

        if model in ready_ngrams():
            return read_ngram(find_file(model, "lm"))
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
        raise OptionError(
            f"Sphinx's binary n-grams cannot be written; end {output}'s name in .arpa or .ngram"
        )
    form = given or _BY_ENDING.get(ending(output), Format.arpa)
    if form != Format.arpa and output is None:
        raise OptionError("that format is binary; name its file with -o")
    if form == Format.compact and str(output).lower().endswith(".gz"):
        raise OptionError("a compact file is read where it lies, and cannot be zipped; leave out the .gz")
    return form


def _write(model: "NGram", output: Path | None, form: Format, bits: int = 16) -> None:
    from decoder.fst import Symbols, relabel, write_machine

    if output is None:
        sys.stdout.writelines(model.arpa())
        sys.stdout.flush()
    elif form == Format.arpa:
        model.write(output)
    elif form == Format.compact:
        model.save(output, bits=bits)
    else:
        machine = model.machine()
        if form == Format.openfst:
            words = Symbols([*(machine.input_symbols or ()), "#0"])
            machine = machine.replace(failure=None, input_symbols=words, output_symbols=words)
            machine = relabel(machine, outputs={len(words) - 1: 0})
        write_machine(output, machine, format=form)
    log.info("Wrote %s", ", ".join(f"{count:,} {n}-grams" for n, count in enumerate(model.counts, 1)))
