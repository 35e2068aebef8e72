"""Spoken words as people write them: with capitals, punctuation and digits.

A small network (`model`) scores each word's punctuation, letter case and role in a numeral. A weighted
transducer (`grammar`) writes the numerals. `writer` puts those together with the pauses and the user's
spellings.
"""

from typing import TYPE_CHECKING

from decoder._base.lazy import lazy_names

if TYPE_CHECKING:
    from decoder.written.writer import Writer

__all__ = ["Writer"]

__getattr__ = lazy_names(__name__, {"Writer": "written.writer"})
