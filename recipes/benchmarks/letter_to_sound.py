"""Measure letter-to-sound on a tenth of a lexicon's words, which training does not see.

    python -m recipes.benchmarks letter_to_sound [LEXICON]

A word is wrong if its best guess is none of its pronunciations. Stress digits are ignored.
"""

import os
import tempfile
import zlib
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Iterator

from decoder.corpus.scoring.rates import word_errors
from decoder.lexicon import read_lexicon
from decoder.sources.folder import find_file
from decoder.spoken.letters import LetterToSound
from recipes._measure import Clock, table_of

NBEST = 5


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("lexicon", nargs="?", default="en-us")


def run(options: Namespace) -> Iterator[str]:
    training, held_out = [], defaultdict(set)
    for entry in read_lexicon(find_file(options.lexicon, "lexicon")):
        phones = tuple(phone.rstrip("012") for phone in entry.phones)
        if zlib.crc32(entry.word.encode()) % 10:
            training.append(entry._replace(phones=phones))
        else:
            held_out[entry.word].add(phones)
    rules, clock = LetterToSound(lambda: training), Clock()
    with tempfile.TemporaryDirectory() as cache, clock.on("training"):
        os.environ["DECODER_CACHE"] = cache
        rules.pronounce(training[-1].word)
    with clock.on("guessing"):
        guesses = {word: [way.phones for way in rules.pronounce(word, NBEST)] or [()] for word in held_out}
    wrong = [word for word, right in held_out.items() if guesses[word][0] not in right]
    missed = sum(held_out[word].isdisjoint(guesses[word]) for word in wrong)
    edits = sum(
        min(word_errors(" ".join(right), " ".join(guesses[word][0])) for right in held_out[word])
        for word in wrong
    )
    phones_in_all = sum(len(min(right)) for right in held_out.values())
    figures = {
        "words": f"{len(held_out):,}",
        "words wrong": f"{len(wrong) / len(held_out):.2%}",
        f"not among the best {NBEST}": f"{missed / len(held_out):.2%}",
        "phones wrong": f"{edits / phones_in_all:.2%}",
        "training": f"{clock['training']:.0f} s",
        "a word": f"{1000 * clock['guessing'] / len(held_out):.1f} ms",
    }
    yield table_of([figures])
