"""A text that is to be matched with audio: its written words, and the ways in which each may be said."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count, groupby

import numpy as np

from decoder.fst import Machine
from decoder.spoken.dictionary import Dictionary
from decoder.spoken.prose import split_sentences
from decoder.spoken.readings import Reading, arcs_of, phrases, words_in
from decoder.spoken.tokens import Token, tokens_of

_ASIDE_COST, _LABEL_COST = 2.0, 10.0  # For saying them, so that they are not laid over a breath.


@dataclass(frozen=True)
class Script:
    tokens: Sequence[Token]
    readings: Sequence[Reading]
    """The reading of each token. A token that cannot be pronounced is its own reading."""
    guessed: Sequence[str] = ()
    """The written words that are pronounced by rule, wholly or in part."""
    unpronounceable: Sequence[str] = ()

    @classmethod
    def of(cls, text: str, dictionary: Dictionary) -> "Script":
        tokens = tokens_of(text, dictionary.find)
        return cls.of_part(tokens, range(len(tokens)), dictionary)

    @classmethod
    def of_part(cls, whole: Sequence[Token], numbers: Sequence[int], dictionary: Dictionary) -> "Script":
        """The script of some of a text's tokens. Each is read as its neighbours in the whole text suggest."""
        tokens = [whole[number] for number in numbers]
        readings: list[Reading] = []
        guessed, lacking = {}, {}
        for number, token in zip(numbers, tokens, strict=True):
            word = token.text
            before, after = (whole[n].text if 0 <= n < len(whole) else "" for n in (number - 1, number + 1))
            reading = dictionary.reading(word, before, after, guessing=not token.label)
            if reading is None and token.label:  # A name that is hardly ever said is not worth a guess.
                reading = ""
            elif reading is None:
                reading = lacking[word] = word
            elif dictionary.is_guessed(reading):
                guessed[word] = word
            readings.append(reading)
        return cls(tokens, readings, list(guessed), list(lacking))

    def vocabulary(self) -> list[str]:
        """The words of all the readings."""
        return list(dict.fromkeys(words_in(tuple(self.readings))))

    def usual_words(self) -> list[str]:
        """The likeliest way to say it all."""
        said = (reading for token, reading in zip(self.tokens, self.readings, strict=True) if not token.label)
        return [word for reading in said for word in next(phrases(reading))]

    def machine(self, labels: Mapping[str, int]) -> tuple[Machine, np.ndarray]:
        """The acceptor of every way to say the text, and the token that each of its states was reached by.

        `labels` numbers the `vocabulary`. State n comes after the first n tokens.
        """
        size = len(self.tokens) + 1
        fresh, arcs = count(size), []
        owners = {state: state - 1 for state in range(size)}
        for aside, run in groupby(range(size - 1), lambda number: self.tokens[number].aside):
            first, *_ = numbers = list(run)
            if aside:
                arcs.append((first, numbers[-1] + 1, 0, 0.0))
            toll = 0.0 if not aside else _LABEL_COST if self.tokens[first].label else _ASIDE_COST
            for number in numbers:
                for source, target, word in arcs_of(self.readings[number], number, number + 1, fresh):
                    arcs.append((source, target, labels[word] if word else 0, toll * (source == first)))
                    owners[target] = number
        table = np.array(arcs).reshape(-1, 4)
        sources, targets, words = table[:, :3].T.astype(int)
        finals = np.where(np.arange(len(owners)) == size - 1, 0, np.inf)
        machine = Machine.from_arcs(sources, targets, words, words, table[:, 3], finals)
        return machine, np.array([owners[state] for state in range(len(owners))])


def ends_sentence(tokens: Sequence[Token], number: int) -> bool:
    """Whether a sentence, a paragraph or a speaker's turn ends with this token, which is not the last."""
    token, following = tokens[number], tokens[number + 1]
    if following.line > token.line + 1 or (following.speaker and following.aside != token.aside):
        return True
    return not token.text.isalnum() and len(list(split_sentences(f"{token.text} {following.text}"))) > 1


def speakers_of(tokens: Sequence[Token], said: Sequence[int]) -> tuple[str, ...]:
    """The speaker of each of the tokens that were `said`, or nothing if no heading names one.

    A heading that was said is part of the text. A doubtful one counts only if the word after it was said.
    """
    spoken, lasts = set(said), {token.aside: number for number, token in enumerate(tokens) if token.speaker}
    counts = Counter(tokens[number].speaker for number in lasts.values())
    turns = {
        number: tokens[number].speaker
        for number in lasts.values()
        if number not in spoken
        and (tokens[number].label or number + 1 in spoken or counts[tokens[number].speaker] > 2)
    }
    starts, names = [-1, *turns], ["", *turns.values()]
    speakers = tuple(names[bisect_left(starts, number) - 1] for number in said)
    return speakers if any(speakers) else ()
