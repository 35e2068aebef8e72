"""Taking one channel of a corpus's recordings, or each channel as an utterance of its own."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from string import ascii_uppercase

from decoder.corpus.utterance import Faulty, Mixed, Utterance, command_of
from decoder.errors import InputError, OptionError

_READ_ONCE = "is a pipe, so its channels cannot be read one by one; save it as a file, or give --channel N"


def check_channel(channel: object) -> None:
    if channel not in (None, "each") and not (type(channel) is int and channel >= 0):
        raise OptionError(f"the channel must be a number from 0 up, or each, not {channel!r}")


def on_channel(utterances: list[Utterance], channel: int) -> list[Utterance]:
    """Where a listing gives an utterance's channel, it is kept if that is this one. Others take this one."""
    chosen = []
    for utterance in utterances:
        for part in _parts(utterance):
            if (own := channel_number(part)) in (None, channel):
                chosen.append(part if own is not None or part.track else replace(part, channel=channel))
    if utterances and not chosen:
        raise OptionError(f"the listing has nothing on channel {channel}; they are counted from 0")
    return chosen


def on_each_channel(utterances: list[Utterance]) -> list[Utterance]:
    """An utterance that would mix channels becomes one for each, with `-A`, `-B` and so on after its ID."""
    counts: dict[tuple[Path, str | None], int] = {}
    split: list[Utterance] = []
    for utterance in utterances:
        if isinstance(utterance, Mixed):
            split += [of_one_channel(part, channel_number(part) or 0) for part in _parts(utterance)]
        elif utterance.channel is not None:
            split.append(utterance)
        elif utterance.audio.exists() and not utterance.audio.is_file():
            split.append(Faulty(utterance.id, utterance.audio, fault=_READ_ONCE))
        else:
            if (key := (utterance.audio, command_of(utterance))) not in counts:
                counts[key] = count_channels(utterance)
            split += [utterance] if counts[key] == 1 else _channels(utterance, counts[key])
    return split


def of_one_channel(utterance: Utterance, number: int) -> Utterance:
    """The utterance under the ID of one of its channels. What was said in all of them is not its text."""
    letter = ascii_uppercase[number] if number < len(ascii_uppercase) else number + 1
    return replace(
        utterance,
        id=f"{utterance.id}-{letter}",
        recording=utterance.recording or utterance.id,
        speaker=utterance.speaker and f"{utterance.speaker}-{letter}",
        text=None,
    )


def channel_number(utterance: Utterance) -> int | None:
    """Which channel of its recording an utterance is on, counted from 0, if that is known."""
    if not utterance.track:
        return utterance.channel
    name = utterance.track.channel.upper()
    if name.isdecimal():
        return max(int(name[:9]) - 1, 0)
    return ascii_uppercase.index(name) if len(name) == 1 and name in ascii_uppercase else None


def _parts(utterance: Utterance) -> list[Utterance]:
    return utterance.split() if isinstance(utterance, Mixed) else [utterance]


def _channels(utterance: Utterance, count: int) -> Iterator[Utterance]:
    first = channel_number(utterance) or 0
    for number in range(count):
        track = utterance.track and utterance.track._replace(channel=str(first + number + 1))
        yield of_one_channel(replace(utterance, channel=number, track=track), number)


def count_channels(utterance: Utterance) -> int:
    """The number of channels.

    It is 1 for audio that cannot be read, which is reported when its turn comes.
    """
    try:
        with replace(utterance, start=0.0, end=0.01).open() as recording:
            return next((block.shape[1] for block in recording.source), 1)
    except InputError:
        return 1
