"""From text as people write it to the words that they say, and to those words' phones.

`tokens` cuts a text into written words, `english` gives the readings of numerals and abbreviations,
`letters` pronounces any word by rule, and `Dictionary` puts those together with a lexicon.
"""

from decoder.spoken.dictionary import Dictionary
from decoder.spoken.script import Script

__all__: list[str] = []  # The names above are for the other packages.
