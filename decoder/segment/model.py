"""The counts that the machines are made from."""

import dataclasses
import math
from collections.abc import Mapping
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from decoder._base import store
from decoder.errors import InputError, StrPath
from decoder.segment import character_data
from decoder.segment.alphabet import FOLDS

MAX_WORD = 200
"""The most characters in a word of a dictionary, a list of names or a corpus."""

_KIND, _VERSION = "segmentation model", 1
_SPELLINGS_TRIED = 32


class Entry(NamedTuple):
    frequency: float
    tag: str


@dataclasses.dataclass(frozen=True, repr=False)
class Model:
    """A dictionary and the statistics of the words that it lacks. All counts are out of `total` words."""

    words: Mapping[str, Entry]
    total: float
    rates: Mapping[str, float]
    """The count of each class of unlisted word. A class that is not here gets no machine."""
    examples: Mapping[str, list[str]]
    """What the classes are estimated from. A personal name has a space after each family name."""
    apart: frozenset[str] = frozenset()
    """The classes whose pieces are separate words: "name", "date" or both."""
    splits: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    """Entries that are written as several words."""
    bigrams: Mapping[tuple[str, str], float] = dataclasses.field(default_factory=dict)
    """The probability of the second entry after the first."""

    def __repr__(self) -> str:
        return f"<segmentation model: {len(self.words):,} words, {len(self.bigrams):,} bigrams>"

    def cost(self, count: float) -> float:
        return max(math.log(self.total / count), 0.0)

    def entry_for(self, word: str) -> str:
        """The spelling under which `word` is counted: the likeliest that is listed, or else simplified."""
        word, forms = word.translate(FOLDS), character_data.simplified()
        choices = [sorted(forms.get(c, c), key=c.__ne__) for c in word]  # Itself first, if it may stay.
        if math.prod(map(len, choices)) > _SPELLINGS_TRIED:
            choices = [choice[:1] for choice in choices]
        spellings = list(map("".join, product(*choices)))
        listed = [spelling for spelling in (*spellings, word) if spelling in self.words]
        return max(listed, key=self.words.__getitem__, default=spellings[0])

    def restricted(self, text: str) -> "Model":
        """A model that is quicker to build and treats `text` alike: it lacks words that cannot be in it."""
        text, forms = text.translate(FOLDS), character_data.simplified()
        choices = {character: {character, *forms.get(character, ())} for character in set(text)}
        possible = set().union(*choices.values())
        possible |= {a + b for x, y in set(pairwise(text)) for a in choices[x] for b in choices[y]}
        words = {
            word: entry
            for word, entry in self.words.items()
            if word[:2] in possible and all(word[i : i + 2] in possible for i in range(1, len(word) - 1))
        }
        splits = {word: self.splits[word] for word in words if word in self.splits}
        bigrams = {pair: p for pair, p in self.bigrams.items() if pair[0] in words and pair[1] in words}
        return dataclasses.replace(self, words=words, splits=splits, bigrams=bigrams)

    def save(self, path: StrPath) -> None:
        arrays = {
            "words": store.pack_strings(self.words),
            "tags": store.pack_strings(entry.tag for entry in self.words.values()),
            "counts": np.array([entry.frequency for entry in self.words.values()], float),
            "splits": store.pack_strings(map("\t".join, self.splits.values())),
            "bigrams": store.pack_strings(map("\t".join, self.bigrams)),
            "probabilities": np.array(list(self.bigrams.values()), float),
        }
        arrays |= {f"examples/{name}": store.pack_strings(words) for name, words in self.examples.items()}
        meta = {"total": self.total, "rates": dict(self.rates), "apart": sorted(self.apart)}
        store.save(path, store.Stored(_KIND, _VERSION, meta, arrays))

    @classmethod
    def load(cls, path: StrPath) -> "Model":
        """Open a file written by `save`."""
        _, _, meta, arrays = store.load(path, _KIND, _VERSION)
        try:
            lists = {key: store.unpack_strings(a) for key, a in arrays.items() if a.dtype == np.uint8}
            entries = map(Entry._make, zip(arrays["counts"].tolist(), lists["tags"], strict=True))
            pairs = [(first, second) for first, second in (pair.split("\t") for pair in lists["bigrams"])]
            model = cls(
                dict(zip(lists["words"], entries, strict=True)),
                float(meta["total"]),
                {name: float(rate) for name, rate in meta["rates"].items()},
                {key.removeprefix("examples/"): words for key, words in lists.items() if "/" in key},
                frozenset(meta["apart"]),
                {split.replace("\t", ""): tuple(split.split("\t")) for split in lists["splits"]},
                dict(zip(pairs, arrays["probabilities"].tolist(), strict=True)),
            )
            numbers = np.r_[
                model.total, list(model.rates.values()), arrays["counts"], arrays["probabilities"]
            ]
            if not ((numbers > 0) & (numbers < np.inf)).all() or not model._hangs_together():
                raise ValueError
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(path, "is not a sound segmentation model; train and save it again") from None
        return model

    def _hangs_together(self) -> bool:
        sampled = self.rates.keys() & {"name", "foreign", "numeral", "compound"}
        names = [list(map(len, name.split())) for name in self.examples.get("name", ())]
        return (
            all(chain(self.words, *self.splits.values(), *self.examples.values()))
            and all(word in self.words for word in chain(self.splits, *self.bigrams))
            and all(map(self.examples.get, sampled))
            and all(len(sizes) in (2, 3) and max(sizes) <= 2 for sizes in names)
        )
