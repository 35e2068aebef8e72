"""Turning the open texts into lines of spoken words, cut as utterances are, for n-grams to be trained on."""

import json
import logging
import random
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from decoder.spoken import split_sentences, spoken_words
from recipes._experiment import write
from recipes._texts import Document, KeptOut, documents, files_of

log = logging.getLogger("decoder.recipe")

HELD_OUT = 50
"""One document in so many is not trained on."""
# Utterances are cut at pauses. So some hold several sentences, and some begin or end at a comma.
_CUT_AT_COMMA, _CUT_AT_SENTENCE, _CUT_AT_PARAGRAPH = 0.25, 0.5, 0.8
_CAPITALS = re.compile(r"\b[A-Z]{2,6}s?\b")


class Prepared(NamedTuple):
    text: Path
    held_out: Path
    counts: dict[str, int]
    """How often each word occurs, if it is in three documents or more."""
    acronyms: dict[str, str]
    """The written forms of those that are mostly in capitals."""
    left_out: list[str]
    """The documents that share a run of words with a sentence that is kept out."""


def prepared(texts: Path, name: str, kept_out: KeptOut, out: Path) -> Prepared:
    """One source as files in `out`. It is prepared only once."""
    text, held_out, facts = (out / f"{name}.{ending}" for ending in ("txt", "held-out.txt", "json"))
    if not facts.exists():
        log.info("Reading %s", name)
        write(
            facts,
            json.dumps(_prepare(name, documents(name, files_of(texts, name)), kept_out, text, held_out)),
        )
    return Prepared(text, held_out, **json.loads(facts.read_text("utf-8")))


def _prepare(name: str, given: Iterable[Document], kept_out: KeptOut, text: Path, held_out: Path) -> dict:
    chance, left_out = random.Random(name), []
    counts, spread, capitals = Counter[str](), Counter[str](), Counter[str]()
    text.parent.mkdir(parents=True, exist_ok=True)
    with text.open("wb") as training, held_out.open("wb") as held:
        for number, document in enumerate(given):
            lines = list(_utterances(document, kept_out, chance))
            words = list(chain.from_iterable(lines))
            if kept_out.shares_run(words):
                left_out.append(document.name)
                continue
            content = "".join(f"{' '.join(line)}\n" for line in lines).encode()
            if number % HELD_OUT == HELD_OUT // 2:
                held.write(content)
                continue
            training.write(content)
            counts.update(words)
            spread.update(set(words))
            if name != "books":  # Old books shout in capitals, and have no acronyms.
                capitals.update(_CAPITALS.findall(" ".join(document.paragraphs)))
    common = {word: count for word, count in counts.items() if spread[word] >= 3}
    acronyms = {
        word.lower(): word
        for word, count in capitals.items()
        if 2 * count > common.get(word.lower(), 2 * count)
    }
    return {"counts": common, "acronyms": acronyms, "left_out": left_out}


def _utterances(document: Document, kept_out: KeptOut, chance: random.Random) -> Iterator[list[str]]:
    line: list[str] = []
    for paragraph in document.paragraphs:
        sentences = list(split_sentences(paragraph))
        for number, sentence in enumerate(sentences, 1):
            comma = (
                chance.random() < _CUT_AT_COMMA and sentence.find(", ", chance.randrange(len(sentence))) + 1
            )
            first, rest = (
                (spoken_words(sentence[:comma]), spoken_words(sentence[comma:]))
                if comma
                else ([], spoken_words(sentence))
            )
            if kept_out.has(first + rest if first else rest):
                continue
            if first:
                yield line + first
                line = []
            line += rest
            if line and chance.random() < (
                _CUT_AT_SENTENCE if number < len(sentences) else _CUT_AT_PARAGRAPH
            ):
                yield line
                line = []
    if line:
        yield line
