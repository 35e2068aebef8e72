"""From a file of references and files of hypotheses to texts that share their IDs."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from decoder.corpus.listings.reading import read_labels, transcript_lines
from decoder.corpus.listings.texts import Line, filled, parse_texts, split_id, spoken_words, text_format
from decoder.corpus.scoring import timed
from decoder.corpus.scoring.rates import Score, match_ids, score
from decoder.errors import InputError, OptionError, StrPath

log = logging.getLogger(__name__)

_NO_IDS = "if the lines have no IDs, pass --no-ids"


class Paired(NamedTuple):
    references: dict[str, str]
    systems: list[dict[str, str]]
    """The hypotheses of each file."""
    speakers: dict[str, str] | None


class _File(NamedTuple):
    path: Path
    format: str
    """corpus, stm, ctm, json, trn, or text for lines that may start with an ID."""
    lines: list[Line]
    """The lines that are not blank."""
    length: int
    """The number of all lines."""


def score_files(
    reference: StrPath,
    hypothesis: StrPath,
    *,
    characters: bool = False,
    ids: bool | None = None,
    encoding: str | None = None,
    normalize: bool = False,
) -> Score:
    """Score files as `decoder score` does. That includes STM against CTM, and texts without IDs.

    `ids` says whether each line of two plain texts starts with an ID. By default their content decides.
    """
    references, (hypotheses,), speakers = read_paired(reference, [hypothesis], ids=ids, encoding=encoding)
    return score(references, hypotheses, characters=characters, speakers=speakers, normalize=normalize)


def read_paired(
    reference: StrPath, hypotheses: Sequence[StrPath], *, ids: bool | None, encoding: str | None
) -> Paired:
    """Each file is read once, so one of them may be standard input."""
    if [str(path) for path in (reference, *hypotheses)].count("-") > 1:
        raise OptionError("only one of REF and HYP can be standard input")
    said, *heard = files = [_open(Path(path), encoding) for path in (reference, *hypotheses)]
    is_doubtful = ids is None and all(map(_starts_with_words, files))
    if is_doubtful and _lack_ids(said, heard):
        log.warning(
            "the lines seem to have no IDs, so they are scored line by line; if they have, pass --ids"
        )
        ids = False
    if ids is False:
        paired = _by_line(files)
    elif said.format == "stm":
        paired = _by_time(said, heard)
    else:
        references, speakers = _texts(said, encoding)
        paired = Paired(references, [_texts(file, encoding)[0] for file in heard], speakers or None)
    hint = f", or {_NO_IDS}" if ids is None and said.format == "text" else ""
    if not any(paired.references.values()):
        raise InputError(reference, f"has no words; give lines such as: ID word word{hint}")
    for file, texts in zip(heard, paired.systems, strict=True):
        if texts and not match_ids(paired.references, texts):
            examples = (
                f"it has {next(iter(texts))!r:.60} where that has {next(iter(paired.references))!r:.60}"
            )
            raise InputError(
                file.path, f"shares no ID with {reference}: {examples}; make the IDs agree{hint}"
            )
    if is_doubtful and ids is None:
        first = next(iter(paired.references))
        log.warning("each line's first word, such as %.40r, is taken for its ID; %s", first, _NO_IDS)
    return paired


def _open(path: Path, encoding: str | None) -> _File:
    if (every := transcript_lines(path, encoding)) is None:
        return _File(path, "corpus", [], 0)
    lines = filled(every)
    return _File(path, timed.timed_format(path, lines) or text_format(path, lines), lines, len(every))


def _texts(file: _File, encoding: str | None) -> tuple[dict[str, str], dict[str, str]]:
    """Each ID's words, and the speakers that are known."""
    if file.format == "corpus":
        return read_labels(file.path, encoding)
    if file.format == "stm":
        raise InputError(file.path, "is STM, which holds references; give it first, and then a CTM file")
    if file.format == "ctm":
        return timed.texts_by_recording(timed.parse_ctm(file.path, file.lines)), {}
    return parse_texts(file.path, file.lines), {}


def _by_time(said: _File, heard: list[_File]) -> Paired:
    tracks = timed.parse_stm(said.path, said.lines)
    segments = timed.scored_segments(tracks)
    return Paired(
        {segment.id: segment.text for segment in segments},
        [timed.texts_by_segment(tracks, timed.parse_ctm(file.path, file.lines)) for file in heard],
        {segment.id: segment.speaker for segment in segments},
    )


def _by_line(files: list[_File]) -> Paired:
    """A blank line is an utterance without words, unless the files only pair up without such lines.

    If one file is a single line, the others' lines are joined.
    """
    if other := next((file for file in files if file.format == "corpus"), None):
        raise OptionError(f"{other.path} is a corpus, which has IDs; leave out --no-ids")
    if not (sides := _paired_lines(files)):
        sizes = " and ".join(f"{len(file.lines):,}" for file in files[1:])
        problem = f"has {len(files[0].lines):,} lines against {sizes}; without IDs, give each as many lines"
        raise InputError(files[0].path, problem)
    texts = [{str(number): spoken_words(line) for number, line in side.items()} for side in sides]
    return Paired(texts[0], texts[1:], {})


def _paired_lines(files: list[_File]) -> list[dict[int, str]] | None:
    """Each file's lines, under the numbers that they have in the first."""
    if len({len(file.lines) for file in files}) == 1 and len({file.length for file in files}) > 1:
        numbers = [number for number, _ in files[0].lines]
        return [
            {number: line for number, (_, line) in zip(numbers, file.lines, strict=True)} for file in files
        ]
    last = max((file.lines[-1][0] for file in files if file.lines), default=0)
    if all(file.length >= last for file in files):
        blank = dict.fromkeys(sorted({number for file in files for number, _ in file.lines}), "")
        return [blank | dict(file.lines) for file in files]
    if any(len(file.lines) == 1 for file in files):
        return [{1: " ".join(line for _, line in file.lines)} for file in files]
    return None


def _first_fields(file: _File) -> list[str]:
    return [split_id(line)[0] for _, line in file.lines]


def _starts_with_words(file: _File) -> bool:
    """IDs mostly have digits or underscores, and words seldom do."""
    fields = _first_fields(file) if file.format == "text" else []
    return 2 * sum(not any(mark.isdigit() or mark == "_" for mark in field) for field in fields) > len(fields)


def _lack_ids(said: _File, heard: list[_File]) -> bool:
    """Whether first words cannot be IDs: they repeat, are all there is, or differ on lines that pair up."""
    files = [said, *heard]
    if any(len(set(_first_fields(file))) < len({line for _, line in file.lines}) for file in files):
        return True
    if not any(split_id(line)[1] for file in files for _, line in file.lines):
        return True
    ids = _first_fields(said)
    return all(
        len(file.lines) == len(ids) and 0 < len(match_ids(set(ids), set(_first_fields(file)))) < len(set(ids))
        for file in heard
    )
