"""Choosing the punctuation after each word, from the network's scores and the pause that was heard.

No text has pauses to learn from, so they are joined to the scores by Bayes's rule.
"""

import numpy as np

from decoder.written.labels import Mark

PAUSES = (0.0, 0.1, 0.25, 0.5, 1.0, 2.0)
"""In seconds."""
_EVIDENCE = {Mark.COMMA: (-1.0, 1.2, 2.2, 2.6, 2.3, 2.3), Mark.STOP: (-2.2, -0.5, 1.2, 3.3, 5.0, 7.0)}
"""The logarithm of how much likelier each of those pauses is at such a mark than where there is none.

They are those of readers in LibriSpeech's dev-clean, set against their books, and weakened by about a third,
since people who are not reading also pause to think.
"""
_LEANING = {Mark.COMMA: 0.5, Mark.STOP: 0.6}
"""Added to the scores, since a mark that is left out is as bad as one too many, and marks are rare."""


def marks_of(scores: np.ndarray, pauses: np.ndarray) -> np.ndarray:
    """The `Mark` for each row of scores. A pause is NaN if it is not known, and infinite at the very end."""
    ends = np.logaddexp(scores[:, Mark.STOP], scores[:, Mark.QUESTION])
    choices = np.column_stack([scores[:, Mark.NONE], scores[:, Mark.COMMA], ends])
    for mark, evidence in _EVIDENCE.items():
        choices[:, mark] += _LEANING[mark] + np.nan_to_num(np.interp(pauses, PAUSES, evidence))
    marks = np.where(np.isposinf(pauses), Mark.STOP, choices.argmax(axis=1))
    return np.where(
        (marks == Mark.STOP) & (scores[:, Mark.QUESTION] > scores[:, Mark.STOP]), Mark.QUESTION, marks
    )
