"""A model from a dictionary alone: its entries are also the samples for the words that it lacks."""

import dataclasses
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from decoder._base.text import read_fields
from decoder.errors import InputError, StrPath
from decoder.segment import character_data
from decoder.segment.alphabet import FOLDS
from decoder.segment.dictionary import AFFIXES, seen_forms
from decoder.segment.files import read_names
from decoder.segment.model import Entry, Model
from decoder.segment.patterns import CHINESE_DIGITS, DATE_UNITS

RARE = 3
"""Counts up to this stand for "seen once": jieba gives 2 or 3 to the words of which it has no more."""

_NUMERAL = re.compile(f"第?[{CHINESE_DIGITS}两十百千万亿][{CHINESE_DIGITS}两十百千万亿多余]*")
_ROUNDS = 3
_NAME_ODDS = 0.7  # The log odds, for each character of a given name, at which an entry counts as a name.
_FAMILY_SHARE = 0.3  # The part of the entries that begin with a family name that must count as names.
_KEPT_SHARE = 0.2  # The least part of its count that a character of names keeps as a word.
_DOUBLE_FAMILY = 6  # The fewest names that make two characters a family name.


def default_model() -> Model:
    """The model of the `zh` extra's dictionary."""
    lines = read_fields(character_data.locate("words"))
    return estimate({word.translate(FOLDS): Entry(int(count), tag) for _, (word, count, tag) in lines})


def estimate(words: Mapping[str, Entry]) -> Model:
    """Sort the entries into the classes of unlisted word, and take each class's rate from their counts."""
    total = sum(entry.frequency for entry in words.values())
    proper = {word: entry.tag for word, entry in words.items() if entry.tag[:2] in ("nr", "ns", "nz")}
    running: dict[str, float] = defaultdict(float)
    for word, entry in words.items():
        if word not in proper or len(word) == 1:
            for character in word:
                running[character] += entry.frequency
    size = sum(running.values())
    usual = {character: (running[character] + RARE) / size for character in set("".join(proper))}
    foreign = _foreign_names(proper)
    personal = {word for word, tag in proper.items() if tag in ("nr", "nrfg")}.difference(foreign)
    examples = {
        "name": _personal_names(sorted(personal), words.keys() - proper, usual),
        "foreign": foreign,
        "numeral": [word for word in words if len(word) > 1 and _NUMERAL.fullmatch(word)],
        "compound": [w for w, e in words.items() if len(w) == 2 and e.frequency <= RARE and w not in proper],
    }
    examples["compound"] = [
        word for word in examples["compound"] if set(word) <= character_data.readings().keys()
    ]
    counts = {name: [words[w.replace(" ", "")].frequency for w in some] for name, some in examples.items()}
    rates = {name: sum(counts[name]) for name in ("name", "foreign", "numeral") if counts[name]}
    rates |= _unseen_forms(words, total) | dict.fromkeys(["number", "date", "letters"], total / len(words))
    if "numeral" in rates:
        examples["numeral"].append(CHINESE_DIGITS)
        rates["numeral"] = _seen_once(counts["numeral"])
    words = {**words, **_less_names(words, examples, rates), **_less_dates(words, rates["date"])}
    return Model(words, total, rates, examples, apart=frozenset(["date"]))


def _less_names(
    words: Mapping[str, Entry], examples: Mapping[str, list[str]], rates: Mapping[str, float]
) -> dict[str, Entry]:
    """Take from single characters the uses that the machines for names now account for.

    A dictionary counts a name that it does not list as so many words of one character.
    """
    uses: dict[str, float] = defaultdict(float)
    for kind in {"name", "foreign"} & rates.keys():
        for character, count in Counter("".join(examples[kind])).items():
            uses[character] += rates[kind] * count / len(examples[kind])
    bare = {character: words[character] for character in uses if character in words}
    return {c: Entry(max(count - uses[c], count * _KEPT_SHARE), tag) for c, (count, tag) in bare.items()}


def _less_dates(words: Mapping[str, Entry], least: float) -> dict[str, Entry]:
    """Take from the units of dates the uses that the machine for dates now accounts for.

    No entry has digits, so a dictionary counts each date as a bare 年, 月 and 日. As many whole dates
    as those counts allow are taken out, but each unit stays a word with a count of at least `least`.
    """
    units = {unit: words[unit] for unit in DATE_UNITS if unit in words}
    dates = min((entry.frequency for entry in units.values()), default=0)
    return {unit: Entry(max(count - dates, least), tag) for unit, (count, tag) in units.items()}


def _seen_once(counts: Iterable[float]) -> float:
    return max(sum(count for count in counts if count <= RARE), 1)


def _unseen_forms(words: Mapping[str, Entry], total: float) -> dict[str, float]:
    """For each affix, the Good-Turing count of its unseen forms: N1 / N times the affix's count, N.

    Wherever an affix followed a stem with which it is not listed, the dictionary counted it as a word of
    its own, or as several. Those forms too were new when met, so they belong to N1.
    """

    def loose(text: str) -> float:
        """The probability of `text` as any string of listed words."""
        heads = (text[:end] for end in range(1, len(text) + 1))
        ways = (words[head].frequency / total * loose(text[len(head) :]) for head in heads if head in words)
        return sum(ways) if text else 1.0

    seen = seen_forms(words, AFFIXES)
    return {
        affix: _seen_once(words[word].frequency for word in seen if seen[word] == affix)
        + total * loose(affix)
        for affix in AFFIXES
    }


def _foreign_names(proper: Mapping[str, str]) -> list[str]:
    """The proper nouns that are spelled more like transliterations than like the other proper nouns.

    The entries tagged `nrt` are a start, but many of them are not foreign, and many others are.
    """
    candidates = [word for word in proper if len(word) > 1 and set(word) <= character_data.readings().keys()]
    everywhere = Counter("".join(candidates))
    chosen = [word for word in candidates if proper[word] == "nrt"]
    for _ in range(_ROUNDS):
        inside = Counter("".join(chosen))
        prior = (inside.total() + 1) / (everywhere.total() + 2)
        scale = math.log(prior / (1 - prior))
        odds = {
            character: math.log((inside[character] + prior) / (count - inside[character] + 1 - prior)) - scale
            for character, count in everywhere.items()
        }
        chosen = [word for word in candidates if _sounds_foreign([odds[c] for c in word], -scale)]
    return chosen


def _sounds_foreign(scores: list[float], threshold: float) -> bool:
    """The characters pass the threshold together, and the last is no Chinese suffix."""
    return sum(scores) > threshold and scores[-1] > -threshold / 2


def _personal_names(entries: Sequence[str], common: set[str], usual: Mapping[str, float]) -> list[str]:
    """The entries, as `family given`, that are much likelier as names than as running text.

    Tags are noisy: a dictionary's `nr` entries include idioms, and a family name with the verb after it.
    The first estimate is from the entries that hold no common word.
    """
    entries = [word for word in entries if set(word) <= character_data.readings().keys()]
    names = [(word[0], word[1:]) for word in entries if len(word) in (2, 3)]
    kept = [(f, given) for f, given in names if len(given) == 2 and common.isdisjoint([given, f + given[0]])]
    listed = Counter(family for family, _ in names)
    for _ in range(_ROUNDS):
        odds = _log_odds("".join(given for _, given in kept), usual).__getitem__
        kept = [(family, given) for family, given in names if sum(map(odds, given)) > _NAME_ODDS * len(given)]
        families = {
            f for f, count in Counter(f for f, _ in kept).items() if count > listed[f] * _FAMILY_SHARE
        }
        kept = [name for name in kept if name[0] in families]
    known = set(kept)
    longer = [word for word in entries if len(word) == 4 and sum(map(odds, word[2:])) > _NAME_ODDS]
    doubles = {
        name for name, count in Counter(word[:2] for word in longer).items() if count >= _DOUBLE_FAMILY
    }
    found = [f"{word[:2]} {word[2:]}" for word in entries if word[:2] in doubles and len(word) in (3, 4)]
    found += [f"{family} {given}" for family, given in kept if family + given[0] not in doubles]
    return found + [
        f"{word[0]} {word[1]} {word[2:]}"
        for word in longer
        if word[:2] not in doubles and word[0] in families and (word[1], word[2:]) in known
    ]


def _log_odds(sample: Sequence[str], usual: Mapping[str, float]) -> dict[str, float]:
    """How much likelier each character is in the sample than in text, leaving one of its own out."""
    counts = Counter(sample)
    return {c: math.log((max(counts[c] - 1, 0) / max(len(sample), 1)) / p + 1e-3) for c, p in usual.items()}


def add_names(
    model: Model,
    *,
    personal: StrPath | None = None,
    foreign: StrPath | None = None,
    encoding: str | None = None,
) -> Model:
    """A model whose machines for names are also estimated from these files, of one name a line."""
    examples, blank = dict(model.examples), dataclasses.replace(model, words={})
    if personal is not None:
        known = examples.get("name", [])
        doubles = {name[:2] for name in known if name[1] != " "}
        lines = [[blank.entry_for(piece) for piece in name] for name in read_names(personal, encoding)]
        doubles |= {pieces[0] for pieces in lines if len(pieces) == 2 and len(pieces[0]) == 2}
        examples["name"] = known + [_divided(pieces, doubles, personal) for pieces in lines]
    if foreign is not None:
        text = blank.entry_for(" ".join(" ".join(name) for name in read_names(foreign, encoding)))
        examples["foreign"] = examples.get("foreign", []) + re.findall(r"\w\w+", text)
    return dataclasses.replace(model, examples=examples)


def _divided(pieces: list[str], doubles: set[str], path: StrPath) -> str:
    if len(pieces) == 1:
        name = pieces[0]
        if len(name) > 2 and name[:2] in doubles:
            pieces = [name[:2], name[2:]]
        else:
            pieces = [name[0], name[1], name[2:]] if len(name) == 4 else [name[0], name[1:]]
    if len(pieces) > 3 or not all(1 <= len(piece) <= 2 and piece.isalpha() for piece in pieces):
        problem = "is not a family name and a given name of one or two characters each"
        raise InputError(path, f"{''.join(pieces)} {problem}; remove it, or list it among foreign names")
    return " ".join(pieces)
