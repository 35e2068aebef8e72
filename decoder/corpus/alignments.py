"""Finding the text that each utterance is to be aligned with."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from decoder._base.text import read_text
from decoder.corpus.texts import filled_lines, parse_texts, split_id
from decoder.corpus.utterance import Faulty, Piped, Utterance
from decoder.errors import InputError


def with_texts(
    utterances: Sequence[Utterance], path: Path, encoding: str | None, is_word: Callable[[str], bool]
) -> list[Utterance]:
    """Take the texts from lines that have IDs. For a single utterance, the file may be plain text instead.

    A line that starts with the ID is plain text if that ID is also a word, unless the file is called `text`.
    """
    lines = filled_lines(path, encoding)
    if len(utterances) == 1:
        id = utterances[0].id
        leads = (path.name == "text" or not is_word(id)) and any(split_id(line)[0] == id for _, line in lines)
        if not leads and not any(
            line.endswith(f"({id})") or f'"id": {json.dumps(id)}' in line for _, line in lines
        ):
            return [replace(utterances[0], text=" ".join(line for _, line in lines))]
    texts = parse_texts(path, lines)
    if not any(utterance.id in texts for utterance in utterances):
        raise InputError(
            path, f"has no line for any input; start each with an ID, such as {utterances[0].id}"
        )
    return [replace(utterance, text=texts.get(utterance.id, utterance.text)) for utterance in utterances]


def text_of(utterance: Utterance, encoding: str | None) -> str:
    """Its own, or that of the file beside its audio."""
    if utterance.text is not None:
        return utterance.text
    if beside := text_beside(utterance):
        return read_text(beside, encoding)
    raise InputError(utterance.audio, "has no transcript; give --text FILE, or put a .txt file beside it")


def text_beside(utterance: Utterance) -> Path | None:
    """The `.txt` or `.lab` file of an utterance that is a whole audio file."""
    if utterance.start or utterance.end is not None or isinstance(utterance, Piped | Faulty):
        return None
    return next(
        filter(Path.is_file, (utterance.audio.with_suffix(suffix) for suffix in (".txt", ".lab"))), None
    )
