"""`decoder train`: an acoustic model from transcribed audio."""

from pathlib import Path
from typing import Annotated

import typer

from decoder.cli._interrupts import interruptible
from decoder.cli._options import AllowCommands, Encoding, Jobs, Seed, option


def command(
    corpus: Annotated[
        list[Path],
        typer.Argument(
            metavar="CORPUS", help="A Kaldi data folder, a LibriSpeech tree, a manifest or *.fileids."
        ),
    ],
    *,
    lexicon: Annotated[
        str | None, option("FILE", "Pronunciations, or en-us for CMUdict. Needed without --from.")
    ] = None,
    out: Annotated[Path, option("DIR", "The model's folder.")],
    acoustic: Annotated[
        str, option("gmm|vq|tdnn", "Gaussian mixtures, codebooks and discrete HMMs, or a neural network.")
    ] = "gmm",
    lm: Annotated[
        str | None,
        option("FILE", "The model's n-gram.  [default: a trigram of the transcripts]"),
    ] = None,
    states: Annotated[
        int | None,
        option("N", "The most tied states.  [default: more for more audio]"),
    ] = None,
    gaussians: Annotated[int, option("N", "The most Gaussians in a state, for gmm.")] = 16,
    codewords: Annotated[int, option("N", "The most codewords in a stream, for vq.")] = 256,
    epochs: Annotated[
        float | None,
        option("N", "Passes over the corpus, for tdnn.  [default: 10, or more for a small corpus]"),
    ] = None,
    align_with: Annotated[
        str | None,
        option("NAME|DIR", "The model whose alignments a tdnn learns from.  [default: a gmm, trained first]"),
    ] = None,
    encoder: Annotated[
        str | None,
        option("whisper-base|DIR", "Train the tdnn as a head on this frozen encoder of Whisper's."),
    ] = None,
    from_model: Annotated[
        str | None, option("NAME|DIR", "Train this neural model further.", "--from")
    ] = None,
    teacher: Annotated[
        str | None, option("NAME|DIR", "The model that labels the recordings without text.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    encoding: Encoding = None,
    allow_commands: AllowCommands = False,
) -> None:
    """Train a model on transcribed audio. If it is stopped, the same command resumes it."""

    def run() -> None:
        from decoder.corpus import read_corpus
        from decoder.training import train

        trained = train(
            read_corpus(corpus, encoding=encoding, allow_commands=True, textgrids=True)
            if allow_commands
            else corpus,
            lexicon,
            out,
            acoustic=acoustic,
            lm=lm,
            states=states,
            gaussians=gaussians,
            codewords=codewords,
            seed=seed,
            encoding=encoding,
            jobs=jobs,
            epochs=epochs,
            align_with=align_with,
            encoder=encoder,
            from_model=from_model,
            teacher=teacher,
        )
        if trained.failed:
            raise typer.Exit(1)

    interruptible(run, note="Stopped; the same command resumes the training.")
