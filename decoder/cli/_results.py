"""Where `transcribe` and `align` write."""

from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from decoder.cli._options import option, output_option, protect_inputs
from decoder.errors import OptionError

if TYPE_CHECKING:
    from decoder.corpus import Utterance
    from decoder.corpus.output.layout import Output
    from decoder.sources.options import LoadOptions

Destination = Annotated[  # A string, since a path would lose the slash that says it is a folder.
    str | None,
    output_option(
        "PATH", "Write here, not to standard output. For srt, vtt and textgrid it may be a folder."
    ),
]
LineWidth = Annotated[int, option("N", "The most characters on a line of subtitles.", min=1)]
MaxLines = Annotated[int, option("N", "The most lines in a subtitle.", min=1)]


def protect_corpus(
    output: str | None,
    options: "LoadOptions",
    named: Iterable[Path | str | None],
    utterances: Sequence["Utterance"],
) -> None:
    """Refuse an -o that would replace audio, a listing's files, a model's, or any other that was `named`."""
    from decoder.corpus.listings.folders import AUDIO_SUFFIXES
    from decoder.corpus.listings.reading import listing_files

    if output is None or not (path := Path(output)).is_file():
        return
    if path.suffix.lower() in AUDIO_SUFFIXES:  # As after `-o *.wav`.
        raise OptionError(f"{path} is an input, or some other recording; give -o another name")
    models = (
        options.lexicon,
        options.lm,
        options.lm_text,
        options.rescore,
        options.grammar,
        options.words,
        options.tokens,
    )
    graph = (options.graph, options.symbols, options.transitions)
    listings = chain.from_iterable(listing_files(Path(name)) for name in named if name)
    protect_inputs(path, (name for name in (*models, *graph) if isinstance(name, str)))
    protect_inputs(path, chain(listings, {utterance.audio for utterance in utterances}))


def protect_textgrids(output: "Output", utterances: Sequence["Utterance"], encoding: str | None) -> None:
    """Refuse a folder of results that would replace the TextGrids that the utterances came from."""
    from decoder.corpus.listings.known_texts import textgrid_of
    from decoder.corpus.listings.textgrids import has_speakers

    if earlier := {path.resolve() for path in output.files() if path.exists()}:
        for path in filter(None, dict.fromkeys(map(textgrid_of, utterances))):
            if path.resolve() in earlier and has_speakers(path, encoding):
                raise OptionError(f"{path} is an input; give -o another folder")
