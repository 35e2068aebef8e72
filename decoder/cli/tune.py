"""`decoder tune`: the language weight and the word penalty."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder.cli._interrupts import interruptible
from decoder.cli._model import with_model_options
from decoder.cli._options import AllowCommands, Jobs
from decoder.errors import OptionError

if TYPE_CHECKING:
    from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)


@with_model_options()
def command(
    corpus: Annotated[
        list[Path],
        typer.Argument(metavar="CORPUS", help="Transcribed speech that the model was not trained on."),
    ],
    *,
    options: "LoadOptions",
    save: Annotated[bool, typer.Option("--save", help="Make the best pair the model's default.")] = False,
    jobs: Jobs = None,
    allow_commands: AllowCommands = False,
) -> None:
    """Find the best language weight and word penalty. Prints the word error rate of each pair."""

    def run() -> None:
        from decoder.corpus import read_corpus
        from decoder.recognition.engine import Engine
        from decoder.recognition.recognizer import Recognizer
        from decoder.sources.folder import own_description, save_settings
        from decoder.training import tune

        if save and options.takes_scores:
            raise OptionError("score matrices have no model.toml to save settings in; give them with --set")
        description = own_description(options.model) if save else None
        utterances = read_corpus(
            corpus,
            encoding=options.encoding,
            allow_commands=allow_commands,
            textgrids=True,
            scores=options.takes_scores,
        )
        tuning = tune(Recognizer(Engine(options)), utterances, jobs=jobs)
        if save:
            save_settings(options.model, tuning.settings)
            log.info("Saved in %s", description)
        flags = " ".join(f"--set {name}={value:g}" for name, value in tuning.settings.items())
        print(f"{tuning}\n\nWER {tuning.wer:.2f}% with {flags}")
        if tuning.failed:
            raise typer.Exit(1)

    interruptible(run)
