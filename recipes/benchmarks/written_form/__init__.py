"""Measure --written: its punctuation, capitals and numerals, and the time that it adds.

    python -m recipes.benchmarks written_form TEXTS --common-voice cv/dev.tsv --speech test-120

TEXTS is as for the recipe `english_written`, whose held-out episodes and authors are used. Each document is
one run of words, with no pauses and no paragraphs. A capital counts unless the word is `I`, or opens a
sentence in the text or in ours. Where the text has a semicolon, a colon or a dash, any mark of ours is wrong.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from decoder import OptionError
from decoder.written import Writer
from recipes.benchmarks.written_form import audio, numerals, text

PARTS = ("text", "ngram", "numerals", "audio", "speed")


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("texts", type=Path)
    parser.add_argument("--common-voice", type=Path, help="a corpus whose transcripts are punctuated")
    parser.add_argument("--speech", type=Path, help="a corpus to time")
    parser.add_argument("--model", help="the acoustic model, if not the default one")
    parser.add_argument("--written-model", type=Path)
    parser.add_argument("--held-out", choices=("dev", "test"), default="test")


def run(options: Namespace) -> Iterator[str]:
    for part, corpus in {"audio": "common_voice", "speed": "speech"}.items():
        if part in options.parts and getattr(options, corpus) is None:
            raise OptionError(f"the part {part} needs --{corpus.replace('_', '-')}; or choose with --parts")
    writer = Writer(options.written_model)
    if "text" in options.parts:
        yield text.of_writer(writer, options.texts, options.held_out)
    if "ngram" in options.parts:
        yield text.of_ngram(options.texts, options.held_out)
    if "numerals" in options.parts:
        yield numerals.measured(writer, options.texts, options.held_out)
    if "audio" in options.parts:
        yield audio.accuracy(writer, options.common_voice, options.model)
    if "speed" in options.parts:
        yield audio.speed(options.speech, options.written_model)
