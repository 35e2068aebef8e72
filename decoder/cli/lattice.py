"""`decoder lattice`: inspect, change, convert and picture lattices."""

import logging
import math
import sys
from contextlib import nullcontext
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoder.cli._browsing import search, view
from decoder.cli._lattices import Lexicon, Model, Reference, Scale, finish, report, with_one_stage
from decoder.cli._options import Json, Output, nbest_option, option, output_option, protect_inputs
from decoder.cli.lm import read_model
from decoder.errors import DecoderError, OptionError

if TYPE_CHECKING:
    from decoder.lattice import Lattice
    from decoder.lattice.formats.collection import Collection, Entry

log = logging.getLogger(__name__)
command = typer.Typer(help="Inspect, search, prune, rescore, convert and picture lattices.")
_CONSENSUS_BEAM = 20.0


class Format(StrEnum):
    decoder = "decoder"
    htk = "htk"
    kaldi = "kaldi"
    kaldi_binary = "kaldi-binary"
    openfst = "openfst"


class Picture(StrEnum):
    dot = "dot"
    svg = "svg"
    png = "png"
    pdf = "pdf"


Target = Annotated[Path | None, output_option("PATH", "A file, or a folder for many lattices.")]
Written = Annotated[Format | None, typer.Option(help="[default: by the ending of -o, or htk]")]


@command.command()
@with_one_stage
def info(collection: "Collection", as_json: Json = False) -> None:
    """List each stage's size, density in arcs a second, best cost and best path; or only one --stage's."""
    from decoder.lattice import best_words

    every = collection.take_every_stage() or collection.stage is None

    def describe(entry: "Entry") -> list[dict[str, Any]]:
        return [
            {"id": entry.id, "stage": lattice.stage, "states": lattice.num_states, "arcs": lattice.num_arcs}
            | {"seconds": lattice.duration, "density": round(lattice.density, 1), "partial": lattice.partial}
            | {"cost": _number((best := best_words(lattice)).cost), "text": best.text}
            for lattice in (entry.lattices() if every else [entry.lattice])
        ]

    report([row for rows in collection.each(describe) for row in rows], as_json)
    finish(collection)


@command.command()
@with_one_stage
def nbest(
    collection: "Collection",
    n: Annotated[int, nbest_option("How many word strings.")] = 10,
    consensus: Annotated[
        bool, typer.Option("--consensus", help="Give just the words with the fewest expected errors.")
    ] = False,
    as_json: Json = False,
    scale: Scale = 1.0,
) -> None:
    """List the best distinct word strings. JSON also has their costs, times and confidences."""
    from decoder import lattice

    def hypotheses(entry: "Entry") -> tuple[str, list[lattice.Hypothesis]]:
        if not consensus:
            return entry.id, lattice.nbest(entry.lattice, n, scale=scale)
        words = lattice.consensus(lattice.determinize(entry.lattice, _CONSENSUS_BEAM), scale=scale)
        return entry.id, [lattice.Hypothesis(words, math.nan)]

    for id, found in collection.each(hypotheses):
        for rank, one in enumerate(found, 1):
            if as_json:
                row = {"id": id, "rank": rank, "cost": _number(one.cost), "text": one.text}
                report([row | {"words": [word._asdict() for word in one.words]}], as_json)
            else:
                print(id if consensus or n == 1 else f"{id}-{rank}", *one.text.split())
    finish(collection)


@command.command()
@with_one_stage
def oracle(
    collection: "Collection",
    reference: Reference = None,
    text: Annotated[
        Path | None, option("FILE", "References, in any form that `decoder score` takes.")
    ] = None,
    model: Model = None,
    lexicon: Lexicon = None,
    as_json: Json = False,
) -> None:
    """Count the errors of the best path, and of the path closest to the reference.

    In a triphone or phone stage they are errors of phones, against any pronunciation of the reference.
    """
    from decoder.corpus import read_transcripts
    from decoder.corpus.scoring.oracles import Oracles

    texts = read_transcripts(text, encoding=collection.encoding) if text else {}
    oracles = Oracles(model, lexicon, collection.encoding)

    def score(entry: "Entry") -> tuple[dict[str, Any], float]:
        given = reference, texts.get(entry.id), entry.stages.reference if entry.stages else None
        if (said := next((one for one in given if one is not None), None)) is None:
            raise DecoderError("no reference; give --reference WORDS, or --text FILE with this ID")
        return oracles.row(entry, said), entry.lattice.duration

    scored = list(collection.each(score))
    if as_json:
        report([row for row, _ in scored], as_json)
    else:
        for unit in dict.fromkeys(row["unit"] for row, _ in scored):
            _print_oracles(unit, [pair for pair in scored if pair[0]["unit"] == unit])
    finish(collection)


def _print_oracles(unit: str, scored: list[tuple[dict[str, Any], float]]) -> None:
    """Print rows that count words or phones, each given with its seconds, and their totals."""
    rows, seconds = [row for row, _ in scored], sum(seconds for _, seconds in scored)
    heads = {key: f"{unit}s" if key == "words" else key for key in rows[0] if key != "unit"}
    report([{head: row[key] for key, head in heads.items()} for row in rows], False)
    length, best, least, arcs = (
        sum(row[key] for row in rows) for key in ("words", "errors", "oracle_errors", "arcs")
    )
    if length:
        rate, density = f"{unit[0].upper()}ER", f", {arcs / seconds:,.0f} a second" if seconds else ""
        sizes = f"{arcs / length:,.1f} arcs a {unit}{density}"
        print(f"{rate} {best / length:.1%}, oracle {rate} {least / length:.1%}; {sizes}")


@command.command()
@with_one_stage
def prune(
    collection: "Collection",
    beam: Annotated[float, option("COST", "Keep the paths within this cost of the best.")] = math.inf,
    max_density: Annotated[float | None, option("X", "Keep at most so many arcs a second.")] = None,
    determinize: Annotated[
        bool, typer.Option("--determinize", help="Keep one path for each word string.")
    ] = False,
    output: Target = None,
    format: Written = None,
) -> None:
    """Drop the unlikely paths of one stage, or with --stage all of every stage."""
    from decoder import lattice

    if beam == math.inf and max_density is None and not determinize:
        raise OptionError("say how far to prune: give --beam, --max-density or --determinize")

    def pruned(given: "Lattice") -> "Lattice":
        if max_density is not None and given.num_arcs and not given.duration:
            raise DecoderError("the lattice has no times, and so no density; prune it with --beam")
        given = lattice.minimize(lattice.determinize(given, beam)) if determinize else given
        return lattice.prune(given, beam, max_density=max_density)

    protect_inputs(output, collection.inputs)
    collection.rewrite(pruned, output, format, every=collection.take_every_stage())
    finish(collection)


@command.command()
@with_one_stage
def rescore(
    collection: "Collection",
    lm: Annotated[str | None, option("FILE", "The new n-gram model, or english or en-us.")] = None,
    old_lm: Annotated[
        str | None, option("FILE", "The model to take out, if the lattice does not tell its costs.")
    ] = None,
    lm_weight: Annotated[float | None, option("X", "What acoustic costs are divided by.")] = None,
    word_penalty: Annotated[float, option("COST", "Added for each word, on top of any earlier one.")] = 0.0,
    output: Target = None,
    format: Written = None,
) -> None:
    """Apply another language model or other weights.

    Prints the new best words, or with -o or --format writes the new lattices.
    """
    from decoder import lattice
    from decoder.lattice.algorithms.rescoring import UNKNOWN_COST, unknown_words

    if lm is None and old_lm is None and lm_weight is None and not word_penalty:
        raise OptionError("say what to change: give --lm, --lm-weight or --word-penalty")
    protect_inputs(output, [*collection.inputs, lm, old_lm])
    new, old = (read_model(name, collection.encoding) if name else None for name in (lm, old_lm))
    unknown: set[str] = set()

    def rescored(given: "Lattice") -> "Lattice":
        result = lattice.rescore(given, new, lm_weight=lm_weight, word_penalty=word_penalty, old_lm=old)
        unknown.update(unknown_words(given, new._table) if new else ())
        return result

    if output or format:
        collection.rewrite(rescored, output, format, append=True)
    else:
        for id, best in collection.each(
            lambda entry: (entry.id, lattice.best_words(rescored(entry.lattice)))
        ):
            print(id, *best.text.split())
    if unknown:
        message = "%s lacks %d of the words, such as %s; each is scored as <unk>, or else costs %g"
        log.warning(message, lm, len(unknown), ", ".join(sorted(unknown)[:5]), UNKNOWN_COST)
    finish(collection)


@command.command()
@with_one_stage
def convert(
    collection: "Collection",
    output: Target = None,
    format: Written = None,
    frame_rate: Annotated[
        float | None, option("HZ", "Frames a second in a Kaldi file.  [default: 100]")
    ] = None,
) -> None:
    """Write lattices in our format (.lat), HTK's (.slf), Kaldi's (.txt, lat.1.gz) or OpenFst's (.fst)."""
    if frame_rate is not None and not 1e-3 <= frame_rate <= 1e6:
        raise OptionError(f"the frame rate must be from 0.001 to 1,000,000, not {frame_rate}")
    protect_inputs(output, collection.inputs)
    collection.rewrite(
        lambda given: replace(given, frame_rate=frame_rate or given.frame_rate), output, format
    )
    finish(collection)


@command.command()
@with_one_stage
def draw(
    collection: "Collection",
    output: Output = None,
    format: Annotated[Picture | None, typer.Option(help="[default: by the ending of -o, or dot]")] = None,
    max_arcs: Annotated[int, option("N", "Prune a larger lattice to this size.", min=1)] = 80,
    scale: Scale = 1.0,
) -> None:
    """Draw the states and arcs. SVG, PNG and PDF need Graphviz."""
    from decoder._base.files import writing
    from decoder.fst.drawing import picture
    from decoder.lattice import to_dot

    kind = format or (output.suffix.lower().removeprefix(".") if output else "dot")
    if kind not in list(Picture):
        raise OptionError(f"cannot tell what to draw in {output}; end its name in .svg, .png, .pdf or .dot")
    if kind in ("png", "pdf") and output is None and sys.stdout.isatty():
        raise OptionError(f"name the picture, as in -o lattice.{kind}")
    protect_inputs(output, collection.inputs)
    drawing = to_dot(collection.only().lattice, max_arcs=max_arcs, scale=scale)
    data = picture(drawing, kind, smaller="give a smaller --max-arcs")
    with writing(output) if output else nullcontext(sys.stdout.buffer) as file:
        file.write(data)
    finish(collection)


command.command()(view)
command.command()(search)


def _number(cost: float) -> float | None:
    return round(cost, 3) if math.isfinite(cost) else None
