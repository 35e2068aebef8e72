"""From text as people write it to the words that they say, and to those words' phones.

`tokens` cuts a text into written words, `english` gives the readings of numerals and abbreviations,
`letters` pronounces any word by rule, and `Dictionary` puts those together with a lexicon.
"""

from typing import TYPE_CHECKING

from decoder._base.lazy import lazy_names
from decoder.spoken.dictionary import Dictionary
from decoder.spoken.script import Script

if TYPE_CHECKING:
    from decoder.spoken.plain import spoken_words
    from decoder.spoken.prose import split_sentences

__all__ = ["split_sentences", "spoken_words"]  # The other names are for our own packages.
__getattr__ = lazy_names(__name__, {"split_sentences": "spoken.prose", "spoken_words": "spoken.plain"})
