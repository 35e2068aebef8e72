"""From whatever a user names to utterances, or to their transcripts."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

from decoder._base.text import read_lines
from decoder.corpus.listings.channels import check_channel, on_channel, on_each_channel
from decoder.corpus.listings.folders import METADATA, read_folder, with_own_audio
from decoder.corpus.listings.kaldi import KALDI_FILES, kaldi_file, read_kaldi
from decoder.corpus.listings.manifests import read_manifest
from decoder.corpus.listings.matrices import MATRIX_SUFFIXES, read_matrices
from decoder.corpus.listings.sphinx import is_fileids, read_sphinx, transcription_of
from decoder.corpus.listings.tables import AUDIO_COLUMNS, has_transcripts, is_table, read_table
from decoder.corpus.listings.textgrids import is_textgrid
from decoder.corpus.listings.texts import Line, filled, json_objects, parse_texts, read_texts
from decoder.corpus.utterance import Utterance, as_id, command_of
from decoder.errors import InputError, OptionError, StrPath

log = logging.getLogger(__name__)

Corpus = StrPath | Iterable[StrPath] | Iterable[Utterance]
"""What `read_corpus` takes, or what it gives."""

_TIMED = "has times, not a line for each utterance; give the format text, trn or json"
_MANIFESTS = (".json", ".jsonl", ".json.gz", ".jsonl.gz")


def read_corpus(
    paths: StrPath | Iterable[StrPath],
    *,
    encoding: str | None = None,
    allow_commands: bool = False,
    scores: bool = False,
    channel: int | Literal["each"] | None = None,
    on_error: Callable[[InputError], None] | None = None,
    textgrids: bool = False,
) -> list[Utterance]:
    """The utterances of audio files, folders and listings, in order.

    A listing is a Kaldi data folder or its `wav.scp`, a Sphinx `*.fileids` or `*.ctl`, a Lhotse or NeMo
    manifest, a CSV or TSV table, or a TextGrid beside its audio.
    A missing file or a bad entry gives an utterance that fails when it is read. A listing that cannot be
    used at all raises its error, or gives it to `on_error` and is passed over.

    With `textgrids`, a recording in a folder is cut into the utterances of a TextGrid beside it, as it is in
    training, tuning, aligning, comparing and scoring.

    With `scores`, the paths are those of score matrices, their archives and lists, or folders of them.

    `channel` takes one channel, counted from 0, where otherwise all would be mixed. With `"each"`, every
    channel is an utterance of its own; only then is audio decoded here, to count them.

    >>> from decoder.corpus import read_corpus
    >>> [(entry.id, entry.text.split()[1]) for entry in read_corpus("egs/corpus")]
    [('hello', 'quick'), ('name', 'call'), ('weather', 'weather')]
    """
    check_channel(channel)
    if scores and channel is not None:
        raise OptionError("scores have no channels; leave out --channel")
    utterances: list[Utterance] = []
    for path in [paths] if isinstance(paths, str | PathLike) else paths:
        try:
            found = (
                read_matrices(Path(path), encoding)
                if scores
                else _read(Path(path), encoding, allow_commands, textgrids)
            )
            if not found:
                raise InputError(path, "holds no audio files or utterances; check the path")
            utterances += found
        except InputError as error:
            if on_error is None:
                raise
            on_error(error)
    if isinstance(channel, int):
        utterances = on_channel(utterances, channel)
    elif channel:
        utterances = on_each_channel(_told_apart(utterances))
    return _told_apart(utterances)


def read_transcripts(path: StrPath, *, encoding: str | None = None) -> dict[str, str]:
    """Each ID's words, from Kaldi's `text`, trn, our JSON Lines, or a corpus that has transcripts."""
    path = Path(path)
    if path.suffix.lower() in (".ctm", ".stm") and not path.is_dir():
        raise InputError(path, _TIMED)
    lines = transcript_lines(path, encoding)
    return read_labels(path, encoding)[0] if lines is None else parse_texts(path, filled(lines))


def transcript_lines(path: Path, encoding: str | None) -> list[Line] | None:
    """The lines of a file that holds only transcripts. It is None for a corpus, or a part of one."""
    if path.is_dir() or is_fileids(path) or path.suffix == ".scp" or is_textgrid(path) or _kaldi_text(path):
        return None
    if path.suffix.lower() in (".srt", ".vtt"):
        raise InputError(path, _TIMED)
    lines = list(read_lines(path, encoding))
    entries = json_objects(path, lines if path.name.lower().endswith(_MANIFESTS) else ())
    first = next((entry for _, entry in entries), {})
    has_audio = first.keys() & {"supervisions", *AUDIO_COLUMNS} or (is_table(path) and has_transcripts(lines))
    is_transcript = first.keys() >= {"id", "text"} and not first.keys() & {"audio_filepath", "supervisions"}
    return None if has_audio and not is_transcript else lines


def read_labels(corpus: Path, encoding: str | None) -> tuple[dict[str, str], dict[str, str]]:
    """The words of each ID of a corpus, and the speakers that it names."""
    if text := _kaldi_text(corpus):
        speakers = kaldi_file(text.parent, "utt2spk")
        return read_texts(text, encoding), read_texts(speakers, encoding) if speakers else {}
    utterances = read_corpus(corpus, encoding=encoding, allow_commands=True, textgrids=True)  # None is run.
    if not (
        texts := {entry.id: " ".join(entry.text.split()) for entry in utterances if entry.text is not None}
    ):
        raise InputError(corpus, "has no transcripts; give a file with lines such as: ID word word")
    return texts, {entry.id: entry.speaker for entry in utterances if entry.speaker}


def _kaldi_text(path: Path) -> Path | None:
    """The `text` of a Kaldi data folder, if `path` is the folder, or is that file with speakers beside it."""
    if path.is_dir():
        return kaldi_file(path, "text")
    return path if path == kaldi_file(path.parent, "text") and kaldi_file(path.parent, "utt2spk") else None


def utterances_of(
    corpus: Corpus, encoding: str | None, *, scores: bool = False, textgrids: bool = True
) -> list[Utterance]:
    given = [corpus] if isinstance(corpus, str | PathLike | Utterance) else list(corpus)
    utterances = [entry for entry in given if isinstance(entry, Utterance)]
    if len(utterances) == len(given):
        return utterances
    paths = [entry for entry in given if isinstance(entry, str | PathLike)]
    if len(paths) < len(given):
        raise OptionError("give the corpus as paths, or as the utterances that read_corpus returns")
    return read_corpus(paths, encoding=encoding, scores=scores, textgrids=textgrids)


def listing_files(path: Path) -> Iterator[Path]:
    """The files that may describe the corpus at `path`, besides its audio."""
    yield path
    folder = path if path.is_dir() else path.parent
    yield from (folder / name for name in METADATA)
    if kaldi_file(folder, "wav.scp"):
        yield from filter(None, (kaldi_file(folder, name) for name in KALDI_FILES))
    for fileids in filter(is_fileids, _fileids_in(path) if path.is_dir() else [path]):
        yield from (fileids, transcription_of(fileids))


def _fileids_in(folder: Path) -> list[Path]:
    found = sorted(folder.glob("etc/*fileids")) or sorted(folder.glob("*fileids"))
    return [path for path in found if is_fileids(path) and path.is_file()]


def _read(path: Path, encoding: str | None, allow_commands: bool, textgrids: bool) -> list[Utterance]:
    name = path.name.lower()
    if path.is_dir():
        if listing := kaldi_file(path, "wav.scp"):
            return read_kaldi(listing, encoding, allow_commands)
        if lists := _fileids_in(path):
            return [utterance for fileids in lists for utterance in read_sphinx(fileids, encoding)]
        return read_folder(path, encoding, textgrids=textgrids)
    if name.endswith((".scp", ".scp.gz")):
        return read_kaldi(path, encoding, allow_commands)
    if name.endswith(MATRIX_SUFFIXES):
        raise InputError(path, "holds scores, not audio; give the model's --tokens, or a --graph")
    if is_fileids(path):
        return read_sphinx(path, encoding)
    if is_textgrid(path):
        return with_own_audio(path, encoding)
    if name.endswith(_MANIFESTS):
        return read_manifest(path, encoding, allow_commands)
    if is_table(path):
        return read_table(path, list(read_lines(path, encoding)))
    return [Utterance(as_id(path.stem), path)]


def _told_apart(utterances: list[Utterance]) -> list[Utterance]:
    """Different audio under one ID gets as much of its path as tells it apart. The same audio may repeat."""
    places = defaultdict(list)
    for place, utterance in enumerate(utterances):
        places[utterance.id].append(place)
    renamed = []
    for id, shared in places.items():
        if len(shared) > 1:
            names = _names(id, [utterances[place] for place in shared])
            for place, name in zip(shared, names, strict=True):
                if name != id:
                    recording = None if utterances[place].recording == id else utterances[place].recording
                    utterances[place] = replace(utterances[place], id=name, recording=recording)
                    renamed.append(name)
    if renamed:
        log.warning(
            "%d inputs share an ID with another, so they get longer IDs, such as %s", len(renamed), renamed[0]
        )
    return utterances


def _names(id: str, utterances: list[Utterance]) -> list[str]:
    keys = [
        (entry.audio.resolve(), entry.start, entry.end, entry.channel, command_of(entry))
        for entry in utterances
    ]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys), 1)}
    if len(numbers) == 1:
        return [id] * len(keys)
    for depth in range(max(len(key[0].parts) for key in keys)):
        for suffix in (False, True):
            names = [
                as_id("-".join([*file.parts[1:-1][::-1][:depth][::-1], id + file.suffix * suffix]))
                for file, *_ in keys
            ]
            if len(set(names)) == len(numbers):
                return names
    return [f"{id}-{numbers[key]}" for key in keys]
