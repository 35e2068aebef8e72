"""Corpora that are found by walking folders: plain ones, LibriSpeech's, Hugging Face's and linguists'."""

import glob
import logging
import os
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from decoder._base.text import read_lines, read_text
from decoder.corpus.listings.manifests import read_manifest
from decoder.corpus.listings.paths import walk
from decoder.corpus.listings.tables import is_ljspeech, read_table
from decoder.corpus.listings.textgrids import is_textgrid, read_textgrid
from decoder.corpus.listings.texts import read_texts
from decoder.corpus.utterance import Utterance, as_id
from decoder.errors import InputError
from decoder.frontend.signatures import HEAD, is_media
from decoder.spoken.subtitles import subtitle_format

log = logging.getLogger(__name__)

AUDIO_SUFFIXES = [".wav", ".flac", ".sph", ".nist", ".aiff", ".aif", ".au", ".caf", ".w64", ".rf64", ".ogg"]
AUDIO_SUFFIXES += [".oga", ".opus", ".mp3", ".m4a", ".m4b", ".aac", ".wma", ".amr", ".3gp", ".mp4", ".mov"]
AUDIO_SUFFIXES += [".mkv", ".mka", ".webm", ".avi", ".mp2", ".ac3", ".eac3", ".dts", ".gsm", ".mpg", ".mpeg"]
"""A folder's files with these endings are taken unseen, others by their content. Lossless forms are first."""

_TEXTS = (".txt", ".lab", ".textgrid")  # Those that may lie beside the audio, in order of preference.
METADATA = ("metadata.csv", "metadata.jsonl")


def read_folder(folder: Path, encoding: str | None, *, textgrids: bool) -> list[Utterance]:
    """The audio under `folder`, in order of path, with any transcripts that lie beside it.

    Only with `textgrids` do those count, since they cut a recording into several utterances.
    """
    kinds = [kind for kind in _TEXTS[::-1] if textgrids or kind != ".textgrid"]
    utterances, skipped = [], Counter[str]()
    listed: dict[str, list[Utterance]] = defaultdict(list)
    for files in walk(folder):
        texts: dict[str, str] = {}
        for file in files:
            if file.name.endswith(".trans.txt"):
                texts |= read_texts(file, encoding)
        for entry in _described(files, encoding):
            listed[os.path.realpath(entry.audio)].append(entry)
        audio = dict.fromkeys(filter(_is_audio, files))
        described = {file.stem: file for kind in kinds for file in files if file.suffix.lower() == kind}
        for file in audio:
            speaker = file.stem.partition("-")[0] if file.stem in texts else None
            entries = listed.pop(os.path.realpath(file), None) if listed else None
            whole = Utterance(as_id(file.stem), file, text=texts.get(file.stem), speaker=speaker)
            if not entries and whole.text is None and file.stem in described:
                entries = _transcribed(whole, described[file.stem], file.parent != folder, encoding)
            utterances += entries or [whole]
        stems = {file.stem for file in audio}
        others = (file for file in files if not (file in audio or _is_used(file, stems)))
        skipped.update(file.suffix.lower() or f"named {file.name}" for file in others)
    if skipped:
        counts = ", ".join(f"{count:,} {kind}" for kind, count in skipped.most_common(5))
        log.warning("%s: skipped as not audio: %s%s", folder, counts, ", ..." * (len(skipped) > 5))
    return utterances + [entry for entries in listed.values() for entry in entries]


def with_own_audio(textgrid: Path, encoding: str | None) -> list[Utterance]:
    """The utterances of a TextGrid, whose audio lies beside it under the same name."""
    files = sorted(
        file for file in textgrid.parent.glob(f"{glob.escape(textgrid.stem)}.*") if file.stem == textgrid.stem
    )
    audio = next(filter(_is_audio, files), textgrid.with_suffix(".wav"))
    if not (utterances := read_textgrid(textgrid, Utterance(as_id(audio.stem), audio), encoding)):
        raise InputError(
            textgrid, "has no utterances; give it a tier for each speaker, with an interval for each"
        )
    return utterances


def _transcribed(whole: Utterance, path: Path, is_in_speaker: bool, encoding: str | None) -> list[Utterance]:
    """A recording with the transcript beside it. Not every command needs that, so a failure only warns."""
    try:
        if is_textgrid(path):
            return read_textgrid(path, whole, encoding)
        text = read_text(path, encoding)
    except InputError as error:
        log.warning("%s is taken without its transcript, since %s", whole.id, error)
        return []
    if subtitle_format(text):  # Its times and numbers are no words.
        return []
    return [replace(whole, text=text.rstrip(), speaker=path.parent.name if is_in_speaker else None)]


def _described(files: list[Path], encoding: str | None) -> list[Utterance]:
    """The entries of a folder's metadata. Other corpora use those names too, so a failure only warns."""
    found = [file for file in files if file.name in METADATA]
    if len(found) > 1:
        log.warning("%s is read, and not the %s beside it", found[0], found[1].name)
    try:
        if found and found[0].suffix == ".csv":
            entries = read_table(found[0], lines := list(read_lines(found[0], encoding)))
            if is_ljspeech(lines) and not any(map(os.path.isfile, (each.audio for each in entries))):
                raise InputError(found[0], "has no header, and names no audio in a folder wavs")
            return entries
        return read_manifest(found[0], encoding, allow_commands=False) if found else []
    except InputError as error:
        log.warning("the audio is taken without its transcripts, since %s", error)
        return []


def _is_audio(file: Path) -> bool:
    if (suffix := file.suffix.lower()) in AUDIO_SUFFIXES or suffix in _TEXTS or not file.is_file():
        return suffix in AUDIO_SUFFIXES
    try:
        with file.open("rb") as opened:
            return is_media(opened.read(HEAD))
    except OSError:
        return False


def _is_used(file: Path, stems: set[str]) -> bool:
    return (
        file.name in METADATA
        or file.name.endswith(".trans.txt")
        or (file.suffix.lower() in (*_TEXTS, ".srt", ".vtt") and file.stem in stems)
    )
