"""`decoder written`: models of punctuation and capitals."""

from pathlib import Path
from typing import Annotated

import typer

from decoder.cli._interrupts import interruptible
from decoder.cli._options import Encoding, Output, Seed, option, output_option, protect_inputs
from decoder.errors import OptionError

command = typer.Typer(help="Train and apply the models of punctuation and capitals behind --written.")


@command.command()
def train(
    texts: Annotated[list[Path], typer.Argument(metavar="TEXT", help="Files or folders of punctuated text.")],
    *,
    output: Annotated[Path, output_option("FILE", "The model, to give as --written-model.")],
    epochs: Annotated[
        float | None, option("N", "Passes over the text.  [default: 3, or fewer for a very long one]")
    ] = None,
    fillers: Annotated[
        str | None,
        option("WORDS", "Words to drop, with commas between.  [default: um and its like in English]"),
    ] = None,
    seed: Seed = 0,
    encoding: Encoding = None,
) -> None:
    """Train a model on your own text, in any language. If it is stopped, the same command resumes it."""
    if output is None:
        raise OptionError("a model cannot go to standard output; give -o a file's name")

    def run() -> None:
        from decoder.training import train_written

        dropped = None if fillers is None else fillers.replace(",", " ").split()
        train_written(texts, output, epochs=epochs, fillers=dropped, seed=seed, encoding=encoding)

    interruptible(run, note="Stopped; the same command resumes the training.")


@command.command()
def apply(
    text: Annotated[Path, typer.Argument(metavar="TEXT", help="Spoken words, or - for standard input.")],
    *,
    written_model: Annotated[Path | None, option("FILE", "A model of your own.  [default: English]")] = None,
    output: Output = None,
    encoding: Encoding = None,
) -> None:
    """Give each line of spoken words its capitals, punctuation and digits."""
    from decoder._base.growing import write_pieces
    from decoder._base.text import read_lines
    from decoder.written import Writer

    protect_inputs(output, [text, written_model])
    writer = Writer.load(written_model)
    write_pieces(output, (f"{writer.write(line)}\n" for _, line in read_lines(text, encoding)))
