"""Part-of-speech tagging from raw text and a dictionary of each word's tags."""

from pathlib import Path

from decoder._base.text import read_lines
from decoder.inference import Cascade, Example
from recipes.benchmarks.cascades.task import Task, accuracy, stage


def read_tagged(path: Path) -> list[list[tuple[str, str]]]:
    """The word and the XPOS tag of each token of a CoNLL-U file, by sentence."""
    sentences: list[list[tuple[str, str]]] = [[]]
    for _, line in read_lines(path):
        fields = line.split("\t")
        if len(fields) == 10 and fields[0].isdigit():
            sentences[-1].append((fields[1], fields[4]))
        elif not line.strip():
            sentences.append([])
    return [sentence for sentence in sentences if sentence]


def prepare(folder: Path) -> Task:
    """A tag bigram and a tag-to-word channel, both uniform. The dictionary covers dev and test."""
    text, more = (read_tagged(folder / f"en_ewt-ud-{part}.conllu") for part in ("dev", "test"))
    dictionary = sorted({token for sentence in text + more for token in sentence})
    states = {tag: state for state, tag in enumerate(sorted({tag for _, tag in dictionary}), 1)}
    bigrams = [
        (source, state, "", tag, 1.0) for source in range(len(states) + 1) for tag, state in states.items()
    ]
    tags = stage("tags.wfsa", bigrams, dict.fromkeys(states.values(), 1.0))
    words = stage("words.wfst", [(0, 0, tag, word, 1.0) for word, tag in dictionary], {0: 1.0})
    return Task(
        Cascade([tags, words]),
        [Example((), tuple(word for word, _ in sentence)) for sentence in text],
        (1e-2, 1e-1),
        [[tag for _, tag in sentence] for sentence in text],
        accuracy,
        f"{sum(map(len, text)):,} words, {len(states)} tags, {len(dictionary):,} dictionary entries",
    )
