"""Finding the text that each utterance is to be aligned with."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from decoder._base.text import read_text
from decoder.corpus.listings.textgrids import SUFFIXES, aligned_words, is_textgrid, read_textgrid
from decoder.corpus.listings.texts import parse_texts, split_id
from decoder.corpus.utterance import Faulty, Piped, Utterance
from decoder.errors import InputError, StrPath
from decoder.spoken.subtitles import parse_subtitles


def with_texts(
    utterances: Sequence[Utterance], path: Path, encoding: str | None, is_word: Callable[[str], bool]
) -> list[Utterance]:
    """Take the texts from lines that have IDs. For one utterance, the file may be any text of its own.

    A line that starts with the ID is plain text if that ID is also a word, unless the file is called `text`.
    """
    if is_textgrid(path):
        if len(utterances) > 1 or not _is_whole(utterances[0]):
            raise InputError(
                path, "has the words of one recording; give just that, or put each beside its own"
            )
        return _in_textgrid(utterances[0], path, encoding)
    whole = read_text(path, encoding)
    if parse_subtitles(whole, path):
        if len(utterances) > 1:
            raise InputError(
                path, "has the subtitles of one recording; give just that, or put each beside its own"
            )
        return [replace(utterances[0], text=whole)]
    lines = [(number, line.strip()) for number, line in enumerate(whole.split("\n"), 1) if line.strip()]
    if len(utterances) == 1:
        id = utterances[0].id
        may_lead = path.name == "text" or not (id.isalpha() and is_word(id))
        leads = may_lead and any(split_id(line)[0] == id for _, line in lines)
        if not leads and not any(
            line.endswith(f"({id})") or f'"id": {json.dumps(id)}' in line for _, line in lines
        ):
            return [replace(utterances[0], text=whole)]
    texts = parse_texts(path, lines)
    if not any(utterance.id in texts for utterance in utterances):
        raise InputError(
            path, f"has no line for any input; start each with an ID, such as {utterances[0].id}"
        )
    return [replace(utterance, text=texts.get(utterance.id, utterance.text)) for utterance in utterances]


def with_textgrids(utterances: Iterable[Utterance], encoding: str | None) -> Iterator[Utterance]:
    """The utterances, with those of its TextGrid in place of a recording that has no other text."""
    for utterance in utterances:
        if utterance.text is None and (beside := text_beside(utterance)) and is_textgrid(beside):
            try:
                yield from _in_textgrid(utterance, beside, encoding)
            except InputError as error:
                yield Faulty(utterance.id, beside, text="", fault=error.problem, line=error.line)
        else:
            yield utterance


def _in_textgrid(whole: Utterance, path: Path, encoding: str | None) -> list[Utterance]:
    if utterances := read_textgrid(path, whole, encoding):
        return utterances
    if not (text := aligned_words(path, encoding)):
        raise InputError(
            path, "has no words; give it a tier for each speaker, with an interval for each utterance"
        )
    return [replace(whole, text=text)]


def _is_whole(utterance: Utterance) -> bool:
    return not (utterance.start or utterance.end is not None or isinstance(utterance, Piped | Faulty))


def text_of(utterance: Utterance, encoding: str | None) -> str:
    """The utterance's own transcript, or else the text of the file beside its audio."""
    if utterance.text is not None:
        return utterance.text
    if beside := text_beside(utterance):
        text = read_text(beside, encoding)
        parse_subtitles(text, beside)  # So that a fault in them is told with the file's name.
        return text
    raise InputError(utterance.audio, "has no transcript; give --text FILE, or put a .txt file beside it")


def text_beside(utterance: Utterance) -> Path | None:
    """The plain text, subtitles or TextGrid of an utterance that is a whole audio file."""
    suffixes = (".txt", ".lab", ".srt", ".vtt", *SUFFIXES) if _is_whole(utterance) else ()
    return next(filter(Path.is_file, map(utterance.audio.with_suffix, suffixes)), None)


def textgrid_of(utterance: Utterance) -> Path | None:
    """The TextGrid that a segment may have come from."""
    suffixes = SUFFIXES if utterance.recording else ()
    return next(filter(Path.is_file, map(utterance.audio.with_suffix, suffixes)), None)


def text_files(inputs: Iterable[StrPath], utterances: Iterable[Utterance]) -> Iterator[Path]:
    """The files that these utterances' transcripts may have come from, the likeliest first."""
    own = list(utterances)
    yield from filter(None, (text_beside(entry) or textgrid_of(entry) for entry in own))
    given = [Path(path) for path in inputs]
    yield from (path for path in given if not path.is_dir())
    folders = [path if path.is_dir() else path.parent for path in given] + [
        up for entry in own for up in entry.audio.parents[:2]
    ]
    for folder in dict.fromkeys(folders):
        for pattern in ("text", "*.trans.txt", "*.transcription", "etc/*.transcription", "*.?sv", "*.jsonl*"):
            yield from sorted(folder.glob(pattern))
