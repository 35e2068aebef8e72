"""`decoder segment`: Chinese text into words, with their tags and pinyin."""

import json
import logging
import sys
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoder.cli._options import Encoding, Output, format_of, nbest_option, option, protect_inputs
from decoder.errors import InputError, OptionError

if TYPE_CHECKING:
    from decoder.segment import Segmenter, Token

log = logging.getLogger(__name__)


class Format(StrEnum):
    text = "text"
    tagged = "tagged"
    json = "json"


def command(
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The text.  [default: standard input]")
    ] = None,
    dictionaries: Annotated[
        list[Path] | None,
        option("FILE", "More words, as lines of 'word [count] [tag]'. May be repeated.", "--dict"),
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="[default: by the ending of -o, or text]")
    ] = None,
    pinyin: Annotated[bool, typer.Option("--pinyin", help="Put /pinyin after each word.")] = False,
    nbest: Annotated[int | None, nbest_option("Give the N best ways to cut each line.")] = None,
    lattices: Annotated[Path | None, option("DIR", "Save each line's lattice as LINE.machine.")] = None,
    model: Annotated[Path | None, option("FILE", "A model written by --save-model.")] = None,
    names: Annotated[Path | None, option("FILE", "Chinese personal names to learn from, one a line.")] = None,
    foreign_names: Annotated[
        Path | None, option("FILE", "Transliterated names to learn from, one a line.")
    ] = None,
    train: Annotated[Path | None, option("FILE", "Learn the standard of this segmented corpus.")] = None,
    adapt: Annotated[Path | None, option("FILE", "Estimate the costs again from this raw text.")] = None,
    bigram: Annotated[bool, typer.Option("--bigram", help="With --train or --adapt, add a bigram.")] = False,
    save: Annotated[
        Path | None,
        option("FILE", "Save the model. Then text is read only if FILE is given.", "--save-model"),
    ] = None,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Cut Chinese text, simplified or traditional, into words."""
    from decoder._base.files import reading
    from decoder._base.text import read_lines
    from decoder.segment import Segmenter, read_corpus
    from decoder.segment.segmenter import segmenter_of
    from decoder.segment.training import load_model

    if bigram and not (train or adapt):
        raise OptionError("--bigram needs text to learn from; give --train or --adapt")
    if save and file is None and (output or lattices):
        raise OptionError("with --save-model, text is read only from FILE; name it, or - for standard input")
    inputs = [file, model, names, foreign_names, train, adapt, *(dictionaries or ())]
    protect_inputs(output, inputs)
    _check_saving(save, output, inputs)
    if file is not None and file != Path("-") and not file.is_fifo():
        with reading(file):  # Fail now, not after the machine has been built.
            pass
    lists: dict[str, Any] = {"names": names, "foreign_names": foreign_names, "encoding": encoding}
    if train or adapt or save:
        corpus = read_corpus(train, encoding=encoding) if train else None
        raw = [line for _, line in read_lines(adapt, encoding)] if adapt else []
        if adapt and not any(map(str.strip, raw)):
            raise InputError(adapt, "has no text to adapt to; check the path")
        segmenter = segmenter_of(load_model(model, **lists))  # Unlike `load`, it builds no machine yet.
        segmenter = segmenter.trained(corpus, bigram=bigram) if corpus else segmenter
        segmenter = segmenter.with_words(dictionaries or (), encoding=encoding)
        segmenter = segmenter.adapted(raw, bigram=bigram and not train) if raw else segmenter
        if save:
            segmenter.save(save)
            log.info("Wrote %s", save)
            if file is None:
                return
    else:
        segmenter = Segmenter.load(model, dictionaries=dictionaries or (), **lists)
    style = form or format_of(output, Format.text), pinyin, nbest
    _run(segmenter, file or Path("-"), encoding, output, lattices, style)


def _check_saving(save: Path | None, output: Path | None, inputs: list[Path | None]) -> None:
    if save and any(path and path.resolve() == save.resolve() for path in (output, *inputs)):
        raise OptionError(f"{save} is named twice; give --save-model another name")


def _run(
    segmenter: "Segmenter",
    file: Path,
    encoding: str | None,
    output: Path | None,
    lattices: Path | None,
    style: tuple[Format, bool, int | None],
) -> None:
    from decoder._base.files import writing
    from decoder._base.text import read_lines

    live = not file.is_file()  # Whoever feeds a pipe may wait for each answer.
    with writing(output) if output else nullcontext(sys.stdout.buffer) as out:
        for number, line in read_lines(file, encoding, limit=None):
            out.write(f"{_line(segmenter, line, *style)}\n".encode())
            if live:
                out.flush()
            if lattices:
                segmenter.lattice(line).save(lattices / f"{number}.machine")


def _line(segmenter: "Segmenter", text: str, form: Format, pinyin: bool, nbest: int | None) -> str:
    if form == Format.text and not pinyin and not nbest:
        return " ".join(segmenter.words(text))
    analyses = segmenter.nbest(text, nbest) if nbest else []
    ways = [analysis.tokens for analysis in analyses] or [segmenter.segment(text)]
    if form != Format.json:
        return "\t".join(" ".join(_shown(token, form, pinyin) for token in tokens) for tokens in ways)
    fields: dict[str, Any] = {"text": text, "words": _objects(ways[0])}
    if nbest:
        fields["nbest"] = [{"cost": cost, "words": _objects(tokens)} for tokens, cost in analyses]
    return json.dumps(fields, ensure_ascii=False)


def _objects(tokens: "list[Token]") -> list[dict[str, Any]]:
    return [
        {"word": t.word, "start": t.start, "end": t.end, "tag": t.tag, "pinyin": t.pinyin} for t in tokens
    ]


def _shown(token: "Token", form: Format, pinyin: bool) -> str:
    return "/".join([token.word, *[token.tag] * (form == Format.tagged), *["-".join(token.pinyin)] * pinyin])
