"""The tags of a sentence of a JSGF grammar.

M leaves tags out, since it could not be determinized with them. They are found afterwards, by parsing the
words that were heard with the grammar as it was written.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count

from decoder.language.network import GrammarDraft

_OTHER_SPEECH = ("[unk]", "<unk>")
_NEW_SENTENCE = 1000.0  # The cost of starting again, as a grammar does whose sentences are spotted anywhere.


class Tagger:
    def __init__(self, network: GrammarDraft) -> None:
        words = ["" if word.lower() in _OTHER_SPEECH else word for word in network.labels]
        self._arcs: dict[tuple[int, str], list[tuple[int, float, str | None]]] = defaultdict(list)
        for arc, cost in enumerate(network.costs):
            source, target, label = network.arcs[3 * arc : 3 * arc + 3]
            self._arcs[source, words[label]].append((target, cost, network.tags.get(arc)))
        self._arcs[network.final, ""].append((network.start, _NEW_SENTENCE, None))

    def __call__(self, heard: Sequence[str]) -> tuple[str, ...]:
        """The tags on the cheapest path with these words, in order. There are none without such a path.

        Of paths that cost the same, the one with the alternatives that were written first is taken.
        """
        words = [word for word in heard if word.lower() not in _OTHER_SPEECH]
        order, seen = count(-1, -1), set()
        waiting: list[tuple[float, int, int, int, tuple[str, ...]]] = [(0.0, 0, GrammarDraft.start, 0, ())]
        while waiting:
            total, _, state, place, tags = heapq.heappop(waiting)
            if (state, place) == (GrammarDraft.final, len(words)):
                return tags
            if (state, place) not in seen:
                seen.add((state, place))
                for target, reached, cost, tag in reversed(list(self._steps(state, place, words))):
                    longer = tags if tag is None else (*tags, tag)
                    heapq.heappush(waiting, (total + cost, next(order), target, reached, longer))
        return ()

    def _steps(
        self, state: int, place: int, words: list[str]
    ) -> Iterator[tuple[int, int, float, str | None]]:
        for word in (*words[place : place + 1], ""):
            for target, cost, tag in self._arcs.get((state, word), ()):
                yield target, place + bool(word), cost, tag
