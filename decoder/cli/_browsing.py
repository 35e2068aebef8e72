"""`decoder lattice view` and `decoder lattice search`: finding one's way in many lattices."""

import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from decoder._base.wording import some
from decoder.cli._lattices import (
    Lexicon,
    Model,
    OwnScale,
    Reference,
    finish,
    report,
    with_all_stages,
    with_lattices_first,
)
from decoder.cli._options import Json, option, protect_inputs
from decoder.errors import OptionError

if TYPE_CHECKING:
    from decoder.lattice.formats.collection import Collection

log = logging.getLogger(__name__)


@with_all_stages
def view(
    collection: "Collection",
    context: typer.Context,
    output: Annotated[
        str | None,
        option("FILE", "Write the page here; or with DIR/, a site of all utterances.", "--output", "-o"),
    ] = None,
    audio: Annotated[
        Path | None,
        option("FILE", "The recording, or for a site the recordings' folder.  [default: as when decoded]"),
    ] = None,
    reference: Reference = None,
    start: Annotated[float | None, option("SECONDS", "Show from here in the recording.")] = None,
    end: Annotated[float | None, option("SECONDS", "Show up to here.")] = None,
    scale: Annotated[
        float, option("X", "On costs, when they become posteriors. Unless given, the recognizer's if known.")
    ] = 1.0,
) -> None:
    """Make an offline HTML page with every stage's lattice under the spectrogram, or a site for a corpus."""
    given = None if getattr(context.get_parameter_source("scale"), "name", "") == "DEFAULT" else scale
    path = None if output in (None, "-") else Path(output or "")
    if output and path and _is_for_site(collection, output):
        from decoder.corpus.output.site import write_collection

        if (reference, start, end) != (None, None, None) or (audio and not audio.is_dir()):
            problem = "--reference, --start, --end and a file as --audio are for one page"
            raise OptionError(f"{problem}; leave them out, or give -o a name that ends in .html")
        log.info("The front page is %s", write_collection(collection, path, given, audio))
    else:
        _page(collection, path, audio, reference, (start, end), given)
    finish(collection)


def _is_for_site(collection: "Collection", output: str) -> bool:
    if output.endswith(("/", os.sep)) or Path(output).is_dir():
        return True
    return not Path(output).suffix and collection.id is None and len(collection.members()) > 1


def _page(
    collection: "Collection",
    output: Path | None,
    audio: Path | None,
    reference: str | None,
    span: tuple[float | None, float | None],
    scale: float | None,
) -> None:
    from decoder import lattice
    from decoder._base.files import write_text

    if output is None and sys.stdout.isatty():
        raise OptionError("name the page, as in -o lattice.html, or a folder for a site, as in -o site/")
    entry = collection.only("or make a site of all with -o DIR/")
    stages = entry.stages or lattice.Stages(id=entry.id, files=[])
    if audio is None and (audio := stages.audio) and not audio.is_file():
        log.warning("%s is gone, so the page has no sound; name the recording with --audio", audio)
        audio = None
    protect_inputs(output, [*collection.inputs, audio])
    page = lattice.view(
        entry.lattices(),
        title=entry.id,
        audio=audio,
        reference=stages.reference if reference is None else reference,
        start=span[0],
        end=span[1],
        scale=entry.scale if scale is None else scale,
        pronunciations=stages.pronunciations if reference is None else None,
        channel=stages.channel,
    )
    if output:
        write_text(output, page)
    else:
        sys.stdout.write(page)


@with_lattices_first
def search(
    collection: "Collection",
    *,
    terms: Annotated[
        list[str] | None, typer.Argument(metavar="TERM", help="Words, or phrases in quotes.")
    ] = None,
    listed: Annotated[Path | None, option("FILE", "Terms, one a line.", "--terms")] = None,
    threshold: Annotated[float | None, option("P", "The least score of a hit.  [default: 0.07]")] = None,
    model: Model = None,
    lexicon: Lexicon = None,
    scale: OwnScale = None,
    as_json: Json = False,
) -> None:
    """Find where words or phrases may have been said, with times and scores.

    A word outside the vocabulary is looked for in the phone lattices, by its pronunciation.
    """
    from decoder._base.keywords import listed_phrases
    from decoder._base.text import read_text
    from decoder.lattice.search.phrases import THRESHOLD
    from decoder.recognition.searcher import Searcher

    lines = listed_phrases(read_text(listed, collection.encoding), listed) if listed else ()
    wanted = dict.fromkeys([*(terms or ()), *(phrase.text for _, phrase in lines if phrase.text)])
    if not wanted:
        raise OptionError("give the words to look for after the lattices, or a file of them with --terms")
    least = THRESHOLD if threshold is None else threshold
    searcher = Searcher(collection, least, model=model, lexicon=lexicon, scale=scale)
    hits = (hit._asdict() for term in wanted for hit in searcher.find(term))
    report(list(hits), as_json)
    if searcher.sounded:
        log.info("Outside the vocabulary, so looked for by sound: %s", some(searcher.sounded))
    for term, best in searcher.missed.items():
        if best:
            place = f"{best.score:.2g}, in {best.id} at {best.start:g} s"
            log.info("No hit for %s; its best score under the threshold of %g is %s", term, least, place)
        else:
            log.info("No hit for %s, at any threshold", term)
    if searcher.absent:
        remedy = "a search by sound needs a pronunciation, and the phone lattices of --order staged"
        log.warning("in no word lattice: %s; %s", some(searcher.absent), remedy)
    finish(collection)
