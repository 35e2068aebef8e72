"""`decoder models`: what is installed, what a folder is, and getting more."""

import logging
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

from decoder._base.columns import in_columns
from decoder.cli._options import option
from decoder.errors import DecoderError, InputError

log = logging.getLogger(__name__)

command = typer.Typer(help="List, describe and download models.", rich_markup_mode=None)


@command.command("list")
def _list(
    available: Annotated[
        bool, typer.Option("--available", help="List sherpa-onnx's and Vosk's models instead, for `get`.")
    ] = False,
) -> None:
    """List the models that --model takes by name."""
    from decoder.sources.folder import find_model, installed_models, ready_models
    from decoder.sources.kinds import kind_of, located

    def row(name: str) -> tuple[str, str, str]:
        try:
            folder = located(find_model(name))
        except DecoderError:
            return name, "damaged", ""
        kind = kind_of(folder)
        return name, kind.__name__.rpartition(".")[2] if kind else "unknown", str(folder.path)

    if available:
        from decoder.sources.catalogue import vosk_models
        from decoder.sources.onnx.published import SHERPA_MODELS

        _print_rows(SHERPA_MODELS.items())  # First, since Vosk's catalogue may be out of reach.
        _print_rows(sorted(model[:3] for model in vosk_models() if not model.is_obsolete))
    else:
        _print_rows(map(row, [*ready_models(), *installed_models()]))


@command.command("info")
def _info(
    model: Annotated[str, typer.Argument(metavar="NAME|DIR", help="A model's name, or its folder.")],
    pronunciations: Annotated[
        bool, typer.Option("--pronunciations", help="Print its lexicon instead, in the form of --lexicon.")
    ] = False,
) -> None:
    """Say what kind of model it is, and what it has."""
    from decoder.recognition.loading import Loader
    from decoder.sources.options import LoadOptions

    loader = Loader(LoadOptions(model=model))
    if pronunciations:
        if (lexicon := loader.lexicon()) is None:
            raise InputError(model, "has no lexicon of its own")
        for word, phones, probability in lexicon.read():
            print(word, *[f"{probability:.6g}"] * (probability != 1), *phones)
        return
    folder, scorer = loader.folder, loader.source.scorer(loader.settings())
    facts = {
        **loader.source.describe(),
        "folder": str(folder.path),
        "audio": f"{scorer.sample_rate:,g} samples a second",
        "scores": f"{scorer.width:,} a frame, {scorer.frame_rate:.4g} frames a second",
        **{name: str(folder.files[name]) for name in ("lexicon", "lm") if name in folder.files},
        "presets": ", ".join(folder.presets) or "none",
    }
    _print_rows(facts.items())


@command.command("get")
def _get(
    wanted: Annotated[
        str,
        typer.Argument(
            metavar="NAME|URL",
            help="en-us-whisper, a Vosk or sherpa-onnx name, a Hugging Face OWNER/NAME, or an archive.",
        ),
    ],
    name: Annotated[str | None, option("NAME", "Install it under this name.  [default: its own]")] = None,
    checksum: Annotated[str | None, option("HEX", "The archive's SHA-256, SHA-1 or MD5.")] = None,
) -> None:
    """Download a model and install it. Prints its folder."""
    from decoder import get_model

    folder = get_model(wanted, name=name, checksum=checksum)
    log.info("Installed; use it with --model %s", folder.name)
    print(folder)


def _print_rows(rows: Iterable[Sequence[str]]) -> None:
    for line in in_columns(rows):
        print(line)
