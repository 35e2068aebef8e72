"""Putting the spaces back into English text, with no dictionary."""

import math
from collections import Counter
from itertools import accumulate, pairwise
from pathlib import Path

from decoder.inference import Cascade, Example
from recipes.benchmarks.cascades.task import Strings, Task, speller, stage, transcripts

WORDS = 11_378
LONGEST = 10


def prepare(folder: Path, part: str = "dev-clean") -> Task:
    """A unigram over every run of up to 10 letters in the text, and a machine that spells them out."""
    utterances = transcripts(folder / part)
    text = [
        words
        for words, total in zip(utterances, accumulate(map(len, utterances)), strict=True)
        if total <= WORDS
    ]
    lines = ["".join(words) for words in text]
    runs = dict.fromkeys(
        line[first : first + size]
        for line in lines
        for first in range(len(line))
        for size in range(1, LONGEST + 1)
    )
    # The base distribution draws letters as often as the text has them, and ends the word at even odds.
    letters = Counter("".join(lines))
    chances = {letter: 0.5 * count / letters.total() for letter, count in letters.items()}
    unigrams = [(0, 0, "", run, math.prod(map(chances.__getitem__, run))) for run in runs]
    machines = stage("words.wfsa", unigrams, {0: 0.05}), speller("spelling.wfst", {run: run for run in runs})
    return Task(
        Cascade(machines),
        [Example((), tuple(line)) for line in lines],
        (1e3,),
        text,
        token_f_measure,
        f"{sum(map(len, text)):,} words in {len(lines)} lines; {len(runs):,} candidate words",
    )


def token_f_measure(found: Strings, truth: Strings) -> float:
    """A word is right when both of its ends are."""
    ours, right = (
        {*pairwise(accumulate((len(w) for line in side for w in line), initial=0))} for side in (found, truth)
    )
    return 200 * len(ours & right) / (len(ours) + len(right))
