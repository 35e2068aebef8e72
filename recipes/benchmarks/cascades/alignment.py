"""Aligning English phonemes with the Japanese sounds of loanwords."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from decoder._base.text import read_lines
from decoder.inference import Cascade, Example
from decoder.lexicon import read_lexicon
from decoder.sources.folder import find_file
from recipes.benchmarks.cascades.task import Task, accuracy, speller, stage

PAIRS = 2684
LONGEST = 3

_COMMON_LOANWORD = re.compile(r"([ァ-ヴー]+) /(?:\([^)]*\) )*([a-z]+)(?: \([^)]*\))?/(?:.*/)?\(P\)/")
_IRREGULAR = {
    "si": "shi",
    "zi": "ji",
    "ti": "chi",
    "di": "ji",
    "tu": "tsu",
    "du": "zu",
    "hu": "fu",
    "wo": "o",
}
_SOUND = re.compile("sh|ch|ts|.")


def sounds(katakana: str) -> tuple[str, ...]:
    """Hepburn's spelling, a sound at a time. A long vowel is written twice, and a held consonant is `q`."""
    spelled = ""
    for letter in katakana:
        if letter == "ー":
            spelled += spelled[-1:]
            continue
        name = unicodedata.name(letter).lower()
        syllable = name.split()[-1]
        if "small" not in name:
            spelled += _IRREGULAR.get(syllable, syllable)
        elif syllable == "tu":
            spelled += "q"
        elif not re.search("[^aeiou][aeiou]$", spelled):  # A small kana after a lone vowel makes it a glide.
            spelled = re.sub("i$", "y", re.sub("u$", "w", spelled)) + syllable
        else:  # Otherwise it takes the place of the vowel.
            spelled = spelled[:-1] + syllable.removeprefix("y" * spelled.endswith(("shi", "chi", "ji")))
    return tuple(_SOUND.findall(spelled))


def loanwords(edict: Path) -> Iterator[Example]:
    """Common katakana words whose first gloss is one word of the English dictionary."""
    lexicon = {entry.word: entry.phones for entry in reversed(read_lexicon(find_file("en-us", "lexicon")))}
    for _, line in read_lines(edict, "euc-jp"):
        if (match := _COMMON_LOANWORD.fullmatch(line)) and (phones := lexicon.get(match[2])):
            japanese = sounds(match[1])
            if len(phones) <= len(japanese) <= LONGEST * len(phones):
                yield Example(phones, japanese)


def prepare(edict: Path) -> Task:
    """Each phoneme becomes one to three sounds, all equally likely at first; a second machine spells them."""
    pairs = list(dict.fromkeys(loanwords(edict)))
    size = min(PAIRS, len(pairs))
    pairs = [pairs[number * len(pairs) // size] for number in range(size)]
    mappings = sorted(
        {
            (phoneme, pair.output[first : first + length])
            for pair in pairs
            for phoneme in pair.input
            for first in range(len(pair.output))
            for length in range(1, LONGEST + 1)
        }
    )
    channel = stage(
        "phonemes.wfst", [(0, 0, phoneme, "-".join(run), 1.0) for phoneme, run in mappings], {0: 1.0}
    )
    return Task(
        Cascade([channel, speller("sounds.wfst", {"-".join(run): run for _, run in mappings})]),
        pairs,
        (1e-2,),
        None,
        accuracy,
        f"{size:,} pairs; {len(mappings):,} candidate mappings",
    )
