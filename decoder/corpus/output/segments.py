"""Cutting the well-fitting parts of aligned recordings into the utterances of a Kaldi data folder."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from decoder._base.files import write_text
from decoder._base.wording import counted
from decoder.alignment import Alignment
from decoder.corpus.listings.kaldi import KALDI_FILES, kaldi_file
from decoder.corpus.utterance import Mixed, Utterance, as_id, command_of
from decoder.errors import DecoderError, InputError, OptionError, StrPath

log = logging.getLogger(__name__)

SHORTEST, LONGEST = 2.0, 20.0
"""The length of an utterance, in seconds."""
_MARGIN = 0.2  # The most seconds of a pause that an utterance starts or ends with.
_LONGEST_PAUSE = 3.0  # Inside an utterance.
_CLEAR_PAUSE = 0.15
# An utterance is worth the seconds of its words, less so many for each of its two ends.
_AT_A_SENTENCE, _AT_A_PAUSE, _WITHOUT_A_PAUSE = 0.01, 0.05, 0.6


class DataFolder:
    """Gathers utterances, and then writes their listing. The audio stays where it is."""

    def __init__(self, path: StrPath, recordings: Sequence[Utterance]) -> None:
        self._path = Path(path)
        if self._path.exists() and not self._path.is_dir():
            raise OptionError(f"{path} is a file; give --cut a folder")
        if any(kaldi_file(self._path, name) for name in KALDI_FILES):
            raise OptionError(f"{path} holds a corpus already; remove it, or give --cut another folder")
        for recording in recordings:
            if isinstance(recording, Mixed):
                raise OptionError(f"{recording.id} is a mix of several files; give --channel with --cut")
            if len(str(recording.audio).splitlines()) > 1:
                raise InputError(
                    repr(str(recording.audio)), "a listing cannot hold this name; rename the file"
                )
        self._names: dict[str, str] = {}  # Each recording's ID, by its entry in wav.scp.
        self._utterances: dict[str, Utterance] = {}
        self._seconds, self._words = 0.0, 0

    def add(self, whole: Utterance, alignment: Alignment) -> None:
        source = f"{command} |" if (command := command_of(whole)) else str(whole.audio.absolute())
        if source not in self._names:
            name = whole.recording or whole.id
            self._names[source] = f"{name}-{len(self._names)}" if name in self._names.values() else name
        name = self._names[source]
        for first, end, start, stop in segments(alignment):
            # A heading such as `Speaker 1` means someone else in each recording.
            heading = alignment.speakers[first] if alignment.speakers else ""
            speaker = as_id(f"{name}-{heading}" if heading else whole.speaker or name)
            stem = speaker if heading or speaker == name else f"{speaker}-{name}"
            id = f"{stem}{'' if whole.channel is None else f'-{whole.channel + 1}'}-{round(100 * start):08}"
            text = " ".join(word.word for word in alignment.words[first:end])
            self._utterances[id] = replace(
                whole, id=id, start=start, end=stop, speaker=speaker, text=text, recording=name
            )
        self._seconds += alignment.end - alignment.start
        self._words += len(alignment.words)

    def write(self) -> None:
        """Write the folder, and log how much was kept."""
        kept = sorted(self._utterances.values(), key=lambda utterance: utterance.id)
        if not kept:
            raise DecoderError(
                f"no {SHORTEST:g} s in a row fit the text closely, so {self._path} is not written"
            )
        used = {utterance.recording for utterance in kept}
        files = {
            "segments": list(map(_segment_line, kept)),
            "text": [f"{utterance.id} {utterance.text}" for utterance in kept],
            "utt2spk": [f"{utterance.id} {utterance.speaker}" for utterance in kept],
            "wav.scp": sorted(f"{name} {source}" for source, name in self._names.items() if name in used),
        }
        for name, lines in files.items():
            write_text(self._path / name, "".join(f"{line}\n" for line in lines))
        seconds = sum((utterance.end or 0) - utterance.start for utterance in kept)
        words = sum(len((utterance.text or "").split()) for utterance in kept)
        log.info(
            "%s: kept %s, with %s of the %s s that were aligned (%.0f%%) and %s of their %s",
            *(self._path, counted(len(kept), "utterance"), f"{seconds:,.0f}", f"{self._seconds:,.0f}"),
            *(100 * seconds / self._seconds, f"{words:,}", counted(self._words, "word")),
        )


def _segment_line(utterance: Utterance) -> str:
    channel = "" if utterance.channel is None else f" {utterance.channel}"
    return f"{utterance.id} {utterance.recording} {utterance.start:.3f} {utterance.end:.3f}{channel}"


def segments(alignment: Alignment) -> Iterator[tuple[int, int, float, float]]:
    """The utterances of an alignment whose fit was checked: the first word, the end, and their two times.

    They are cut at pauses. Only near a doubtful word may a cut fall between words without one, and only
    if the nearest pause would lose over half a second more.
    """
    starts, ends = np.array([word[1:3] for word in alignment.words]).reshape(-1, 2).T
    befores, afters = np.append(alignment.start, ends), np.append(starts, alignment.end)
    # The quiet before and after the place between each two words. Other speech may lie there too.
    leading, trailing = (afters - befores) / 2, (afters - befores) / 2
    leading[0], trailing[-1] = 2 * leading[0], 2 * trailing[-1]
    for misfit in alignment.misfits:
        place = int(np.searchsorted(starts, misfit.start))
        trailing[place] = max(misfit.start - befores[place], 0) / 2
        leading[place] = max(afters[place] - misfit.end, 0) / 2
    pauses = np.minimum((afters - befores) / _CLEAR_PAUSE, 1)
    pauses[[0, -1]] = 1
    tolls = _WITHOUT_A_PAUSE + pauses * (_AT_A_PAUSE - _WITHOUT_A_PAUSE)
    tolls[list(alignment._breaks)] -= _AT_A_PAUSE - _AT_A_SENTENCE
    opens, closes = afters - np.minimum(leading, _MARGIN), befores + np.minimum(trailing, _MARGIN)
    opens, closes, spoken = opens.round(3), closes.round(3), np.append(0, np.cumsum(ends - starts))

    for low, high in _runs(alignment, afters - befores):
        # Next to a wrong word the times are doubtful too, unless a pause lies between.
        low, high = low + int(pauses[low] < 0.5), high - int(pauses[high] < 0.5)
        high = max(low, high)
        best, firsts = np.zeros(high - low + 1), np.full(high - low + 1, -1)
        for end in range(low + 1, high + 1):
            options = np.arange(max(low, int(np.searchsorted(opens[:-1], closes[end] - LONGEST + 1e-6))), end)
            options = options[closes[end] - opens[options] > SHORTEST + 1e-6]
            worths = best[options - low] + spoken[end] - spoken[options] - tolls[options] - tolls[end]
            best[end - low] = worths.max(initial=best[end - low - 1])
            if best[end - low] > best[end - low - 1]:
                firsts[end - low] = options[worths.argmax()]
        found, end = [], high
        while end > low:
            if (first := int(firsts[end - low])) >= 0:
                found.append((first, end, float(opens[first]), float(closes[end])))
            end = end - 1 if first < 0 else first
        yield from reversed(found)


def _runs(alignment: Alignment, pauses: np.ndarray) -> Iterator[tuple[int, int]]:
    """The runs of words that fit closely, parted where the speaker changes and at long pauses."""
    speakers = alignment.speakers
    for first, end in alignment._sure:
        for place in range(first + 1, end):
            if pauses[place] > _LONGEST_PAUSE or (speakers and speakers[place] != speakers[place - 1]):
                yield first, place
                first = place
        yield first, end
