"""How the formats of audio and video start."""

import re

from decoder.frontend.wav import WAV

HEAD = 1 << 14
"""The bytes that are enough to tell a format."""

STREAMED = re.compile(rb"fLaC|OggS|ID3[\2-\4]|\x1aE\xdf\xa3|#!AMR|FLV\x01|0&\xb2u|\0\0\x01\xba")
"""Formats that can be decoded as they arrive."""
NEEDS_SEEKING = re.compile(
    rb"....(ftyp(?!hei|mif|avi|crx)|moov|styp)|NIST_1A|FORM....AIF|\.snd|RIF[FX]....(AVI |WAVE)|riff\x2e\x91"
    rb"|caff\0|wvpk|MAC .[\x0e\x0f]|TTA1|d\xa3[\1-\4]\0|Creative Voi|\.RMF|\x06\x0e\+4",
    re.DOTALL,
)
PERHAPS_FRAMES = re.compile(rb"\xff[\xe2-\xe5\xf0-\xf5\xf8-\xfd]|\x0b\x77|(....)?G[\0\x1f@]", re.DOTALL)
"""MP3, AAC, AC-3 and transport streams have no header. Raw samples may start as their frames do."""


def is_media(head: bytes) -> bool:
    """Whether a file that starts with `head` is audio or video."""
    return bool(WAV.match(head) or STREAMED.match(head) or NEEDS_SEEKING.match(head)) or has_frames(head)


def has_frames(head: bytes) -> bool:
    """Whether the bytes are a stream of frames. A transport stream marks each of its packets with a G."""
    marks = (set(head[first::size][:20]) for first, size in ((0, 188), (4, 192)))
    if len(head) > 1000 and {ord("G")} in marks and len(set(head)) > 64:
        return True
    if not PERHAPS_FRAMES.match(head):
        return False
    from decoder.frontend.encoded import starts_encoded

    return starts_encoded(head)
