"""The open English texts that our language models learn from, as documents of punctuated paragraphs.

Each source is a checkout of a public GitHub repository, in the folder of its name.
"""

import ast
import html
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder import InputError

RUN = 10
"""A document is left out if it shares so many words in a row with a sentence that is kept out."""
_FEWEST_WORDS = 5  # A shorter sentence is too common to belong to any test.


class Document(NamedTuple):
    name: str
    paragraphs: list[str]


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")


def _podcast(path: Path) -> Iterator[Document]:
    text = re.sub(
        r"(?m)^\*\*Break:\*\*.*|^\*\*[^*\n]+\*\*:?|\\?\[[^\]\n]*\\\]|(?<=\])\(http[^)]*\)", " ", _read(path)
    )
    yield Document(path.name, re.sub(r"[\\*`\[\]]", "", text).split("\n"))


def _briefing(path: Path) -> Iterator[Document]:
    """The page's body was saved as a Python literal of bytes."""
    body = _read(path).partition("\n")[2].strip()
    if body.startswith(("b'", 'b"')):
        body = ast.literal_eval(body.partition("\n")[0]).decode(errors="replace")
    parts = re.split(r"<(?:p|br|div)\b[^>]*>", body)
    turns = [" ".join(html.unescape(re.sub("<[^>]*>", "", part)).split()) for part in parts]
    label = (
        r"^(?:Q\b|[A-Z][A-Z. '’-]+:)|\((?:Laughter|Applause|[Ii]naudible)[^)]*\)|^.{0,20}[AP]\.M\. E[DS]T$"
    )
    yield Document(path.name, [re.sub(label, "", turn) for turn in turns])


def _speech(path: Path) -> Iterator[Document]:
    yield Document(path.name, re.sub(r"\((?:Laughter|Applause)[^)]*\)", "", _read(path)).split("\n")[1:])


def _meeting(path: Path) -> Iterator[Document]:
    def tidy(turn: str) -> str:
        turn = re.sub(
            r"\b((?:[A-Z]_)+)", lambda found: found[1].replace("_", ""), re.sub(r"\{\w+\}", "", turn)
        )
        return re.sub(r" +(?=[.,?!])", "", turn.replace(" - ", "-"))

    yield Document(
        path.name, [tidy(turn["content"]) for turn in json.loads(_read(path))["meeting_transcripts"]]
    )


def _dialogues(path: Path) -> Iterator[Document]:
    """The assistant's turns follow few patterns, so only the user's are taken."""
    for dialogue in json.loads(_read(path)):
        turns = [turn["utterance"] for turn in dialogue["turns"] if turn["speaker"] == "USER"]
        yield Document(f"{path.parent.name}/{dialogue['dialogue_id']}", turns)


def _articles(path: Path) -> Iterator[Document]:
    for title, body in re.findall(r'<doc [^>]*title="([^"]*)">\n[^\n]*\n(.*?)</doc>', _read(path), re.DOTALL):
        yield Document(title, [line for line in body.split("\n") if line.count(" ") >= _FEWEST_WORDS])


def _book(path: Path) -> Iterator[Document]:
    """Headings, tables and books in other languages are left out."""
    text = _read(path)
    if text.count(" the ") > len(text) / 300:
        paragraphs = (" ".join(part.split()) for part in re.split(r"\n\s*\n", text.replace("_", "")))
        yield Document(
            path.name, [part for part in paragraphs if not part.isupper() and "Gutenberg" not in part]
        )


class Source(NamedTuple):
    repository: str
    commit: str
    files: str
    read: Callable[[Path], Iterator[Document]]


SOURCES = {
    "changelog": Source("thechangelog/transcripts", "44a0e16c", "*/*.md", _podcast),
    "briefings": Source(
        "RIstiaque/Country-Counting-from-Press-Briefings", "a6d2e60a", "pressBriefings/*.html", _briefing
    ),
    "speeches": Source("kfogel/presidential-speeches", "20f29083", "data/*.txt", _speech),
    "qmsum": Source("Yale-LILY/QMSum", "83d7768c", "data/*/all/*.json", _meeting),
    "sgd": Source(
        "google-research-datasets/dstc8-schema-guided-dialogue", "e852981a", "*/dialogues_*.json", _dialogues
    ),
    "wiki": Source("jason-feng/wikiVisual", "1c0fac92", "text/*/wiki_*", _articles),
    "books": Source(
        "LuEE-C/FewShotAuthorClassificationMetaLearning", "4c84f818", "Gutenberg/txt/*.txt", _book
    ),
}


def files_of(texts: Path, name: str) -> list[Path]:
    source = SOURCES[name]
    if not (files := sorted((texts / name).glob(source.files))):
        remedy = f"check out the commit {source.commit} of GitHub's {source.repository} there"
        raise InputError(texts / name, f"has no {source.files}; {remedy}")
    return files


def documents(name: str, files: Iterable[Path]) -> Iterator[Document]:
    """The documents in these files of a source. No paragraph is empty."""
    for title, paragraphs in chain.from_iterable(map(SOURCES[name].read, files)):
        yield Document(title, list(filter(None, map(str.strip, paragraphs))))


class KeptOut:
    """The sentences of the sets that we tune and test on, which no training text may have.

    They are spoken words.
    """

    def __init__(self, sentences: Iterable[Sequence[str]]) -> None:
        given = list(sentences)
        self._whole = {tuple(words) for words in given if len(words) >= _FEWEST_WORDS}
        self._runs = np.unique(np.concatenate([_runs(words) for words in given]))
        self._may_be_run = np.zeros(1 << 24, bool)
        self._may_be_run[self._runs >> 40] = True

    def shares_run(self, words: Sequence[str]) -> bool:
        runs = _runs(words)
        runs = runs[self._may_be_run[runs >> 40]]
        return bool((self._runs[np.searchsorted(self._runs[:-1], runs)] == runs).any())

    def has(self, sentence: Sequence[str]) -> bool:
        return len(sentence) < RUN and tuple(sentence) in self._whole


def _runs(words: Sequence[str]) -> np.ndarray:
    """A hash of each `RUN` words in a row."""
    hashes = np.fromiter(map(hash, words), np.int64, len(words)).view(np.uint64)
    total = np.zeros(max(len(words) - RUN + 1, 0), np.uint64)
    for place in range(RUN):
        total = total * np.uint64(0x9E3779B97F4A7C15) + hashes[place : place + len(total)]
    return total
