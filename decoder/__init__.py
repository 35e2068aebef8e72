"""Speech recognition as a cascade of weighted finite-state machines.

    Recognizer.load().transcribe("talk.wav").text

Names are imported when first used, so that the command starts quickly.
"""

from typing import TYPE_CHECKING

from decoder._base.lazy import lazy_names
from decoder.errors import DecoderError, InputError, LimitError, OptionError

if TYPE_CHECKING:
    from decoder.alignment import Alignment, Span
    from decoder.cascades.settings import Settings
    from decoder.lattice import Word
    from decoder.recognition.aligner import Aligner
    from decoder.recognition.dictionaries import pronounce
    from decoder.recognition.recognizer import Recognizer
    from decoder.recognition.stream import Stream
    from decoder.recognition.transcript import Transcript
    from decoder.sources.catalogue import get_model
    from decoder.sources.scorer import Profile

__all__ = [
    "Aligner",
    "Alignment",
    "DecoderError",
    "InputError",
    "LimitError",
    "OptionError",
    "Profile",
    "Recognizer",
    "Settings",
    "Span",
    "Stream",
    "Transcript",
    "Word",
    "get_model",
    "pronounce",
]

_HOMES = {
    "Aligner": "recognition.aligner",
    "Alignment": "alignment",
    "Profile": "sources.scorer",
    "Recognizer": "recognition.recognizer",
    "Settings": "cascades.settings",
    "Span": "alignment",
    "Stream": "recognition.stream",
    "Transcript": "recognition.transcript",
    "Word": "lattice",
    "pronounce": "recognition.dictionaries",
    "get_model": "sources.catalogue",
}
__getattr__ = lazy_names(__name__, _HOMES)
