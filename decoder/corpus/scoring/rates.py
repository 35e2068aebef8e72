"""Word and character error rates, from the alignment that NIST's sclite makes."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from decoder._base.text import fold
from decoder.corpus.scoring.edits import Edit, cheapest_edits
from decoder.corpus.scoring.markup import Wording, parse_markup
from decoder.corpus.scoring.significance import Difference, paired_difference, rate_interval
from decoder.errors import OptionError
from decoder.spoken.languages import is_english
from decoder.spoken.plain import with_alternatives

_SPEAKER_IN_ID = re.compile(r"[^-_]+(?=[-_])")


@dataclass(frozen=True, kw_only=True)
class Errors:
    """Counts of words, or of characters if those were scored."""

    words: int
    """The number of words in the reference, in the reading that was aligned."""
    substitutions: int
    deletions: int
    insertions: int

    @property
    def total(self) -> int:
        """The errors of all three kinds."""
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """The error rate in percent. Errors against a reference without words give infinity."""
        return 100 * self.total / self.words if self.words else math.inf if self.total else 0.0


@dataclass(frozen=True, kw_only=True)
class Score:
    """How some hypotheses differ from their references."""

    alignments: Mapping[str, list[Edit]]
    """The edits of each ID of the reference."""
    missing: tuple[str, ...]
    """IDs that have no hypothesis. Their words count as deletions."""
    extra: tuple[str, ...]
    """IDs that have no reference. They are not scored."""
    speakers: Mapping[str, str] = field(default_factory=dict)
    """The speaker of each ID whose speaker is known."""

    @cached_property
    def errors(self) -> Errors:
        """The counts over all the utterances."""
        return count_errors(edit for edits in self.alignments.values() for edit in edits)

    @property
    def wer(self) -> float:
        """The error rate in percent."""
        return self.errors.wer

    @cached_property
    def by_utterance(self) -> dict[str, Errors]:
        """The counts of each ID."""
        return {id: count_errors(edits) for id, edits in self.alignments.items()}

    @cached_property
    def by_speaker(self) -> dict[str, Errors]:
        """The counts of each speaker, in order of appearance."""
        edits: dict[str, list[Edit]] = defaultdict(list)
        for id, speaker in self.speakers.items():
            edits[speaker] += self.alignments[id]
        return {speaker: count_errors(own) for speaker, own in edits.items()}

    @cached_property
    def confusions(self) -> list[tuple[str, str, int]]:
        """Each word that was said, the one heard for it, and how often. The commonest pair comes first."""
        pairs = Counter(
            (fold(edit.reference or ""), fold(edit.hypothesis or ""))
            for edits in self.alignments.values()
            for edit in edits
            if edit.kind == "substitution"
        )
        return sorted(((*pair, count) for pair, count in pairs.items()), key=lambda row: (-row[2], row))

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of the error rate, over utterances. It is None if there is only one."""
        return rate_interval(self._counts(self.alignments))

    def against(self, other: "Score") -> Difference:
        """Test this system against another that was scored on the same references, utterance by utterance."""
        if self.alignments.keys() != other.alignments.keys():
            raise OptionError("the two systems must be scored on the same references")
        return paired_difference(self._counts(self.alignments), other._counts(self.alignments))

    def _counts(self, ids: Iterable[str]) -> list[tuple[int, int]]:
        return [(self.by_utterance[id].total, self.by_utterance[id].words) for id in ids]


def score(
    references: Mapping[str, str],
    hypotheses: Mapping[str, str],
    *,
    characters: bool = False,
    speakers: Mapping[str, str] | None = None,
    normalize: bool = False,
) -> Score:
    """Align the texts that have the same ID, in any letter case.

    The texts may hold sclite's markup: `{ um / uh / @ }` is one of several alternatives, of which `@` is no
    word, and `(uh)` may be left out. With `characters`, those are counted in place of words, without spaces.
    `speakers` maps IDs to speakers. Without it, the speaker is what an ID has before its first `-` or `_`.
    With `normalize`, punctuation and notes are dropped, and a numeral matches any way of saying it.

    >>> score({"a": "THE CAT SAT DOWN"}, {"a": "the cat sad down"}).wer
    25.0
    """
    for texts in (references, hypotheses):
        if not isinstance(texts, Mapping) or not all(isinstance(text, str) for text in texts.values()):
            raise OptionError('give each side as a mapping from IDs to strings, such as {"a": "the cat"}')
    if normalize:
        references, hypotheses = _normalized(references, hypotheses)
    partners = match_ids(references, hypotheses)
    taken = set(partners.values())
    if speakers is None:
        speakers = {id: found[0] for id in references if (found := _SPEAKER_IN_ID.match(str(id)))}
    return Score(
        alignments={
            id: cheapest_edits(
                parse_markup(text, characters=characters),
                parse_markup(hypotheses[partners[id]] if id in partners else "", characters=characters),
            )
            for id, text in references.items()
        },
        missing=tuple(id for id in references if id not in partners),
        extra=tuple(id for id in hypotheses if id not in taken),
        speakers={id: speakers[id] for id in references if id in speakers},
    )


def _normalized(references: Mapping[str, str], hypotheses: Mapping[str, str]) -> list[dict[str, str]]:
    english = is_english(references.values())
    return [
        {id: with_alternatives(text, english=english, plain_too=is_said) for id, text in texts.items()}
        for texts, is_said in ((references, True), (hypotheses, False))
    ]


def match_ids(references: Collection[str], hypotheses: Collection[str]) -> dict[str, str]:
    """The hypothesis's ID for each ID of the reference that has one. An exact match comes first."""
    spare = {fold(str(id)): id for id in hypotheses if id not in references}
    partners = {}
    for id in references:
        if id in hypotheses:
            partners[id] = id
        elif fold(str(id)) in spare:
            partners[id] = spare.pop(fold(str(id)))
    return partners


def count_errors(edits: Iterable[Edit]) -> Errors:
    counts = Counter(edit.kind for edit in edits)
    return Errors(
        words=counts.total() - counts["insertion"],
        substitutions=counts["substitution"],
        deletions=counts["deletion"],
        insertions=counts["insertion"],
    )


def word_errors(reference: str, hypothesis: str) -> int:
    return count_errors(cheapest_edits(parse_markup(reference), parse_markup(hypothesis))).total


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[Edit]:
    """The cheapest edits between two rows of words, none of which is taken for markup."""
    return cheapest_edits(Wording.of(reference), Wording.of(hypothesis))
