"""The evaluation of Sproat, Shih, Gale and Chang (1994), on Universal Dependencies' Chinese GSD.

    python -m recipes.benchmarks segmentation UD/zh_gsdsimp-ud-dev.conllu UD/zh_gsd-ud-dev.conllu

For each file it writes `similarity.png` to a folder of its own under --out. Trained
figures are cross-validated over runs of consecutive sentences, so that few articles are on both sides.
"""

import dataclasses
import logging
import unicodedata
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from itertools import accumulate, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from decoder._base.text import read_lines
from decoder.segment import Token, character_data
from decoder.segment.analyzer import analyzer_of
from decoder.segment.dictionary import AFFIXES
from decoder.segment.model import Model
from decoder.segment.training import load_model, reestimate, train
from recipes._measure import table

DEVELOPMENT = 100
"""Free parameters were set on this many sentences, from the start of the development file."""

STEPS = {
    "dictionary only": (),
    "+ numbers, dates, letters": ("number", "numeral", "date", "letters"),
    "+ derived words": tuple(AFFIXES),
    "+ personal names": ("name",),
    "+ transliterations (the default)": ("foreign",),
}
DEFAULT = list(STEPS)[-1]

Cut = list[list[str]]
"""The words of each sentence."""


class Word(NamedTuple):
    form: str
    tag: str
    relation: str
    pinyin: str


class Sentence(NamedTuple):
    text: str
    words: list[Word]

    @property
    def forms(self) -> list[str]:
        return [word.form for word in self.words]


def read_treebank(path: Path) -> list[Sentence]:
    sentences = []
    for _, line in read_lines(path):
        fields = line.split("\t")
        if line.startswith("# text = "):
            sentences.append(Sentence(line.removeprefix("# text = "), []))
        elif fields[0].isdecimal():
            notes = dict(note.partition("=")[::2] for note in fields[9].split("|"))
            sentences[-1].words.append(Word(fields[1], fields[3], fields[7], notes.get("Translit", "")))
    return sentences


def spans(words: Iterable[str]) -> list[tuple[int, int]]:
    """Where each word is, not counting white space."""
    return list(pairwise(accumulate((len("".join(word.split())) for word in words), initial=0)))


def agreement(found: Cut, standard: Cut) -> tuple[float, float, float]:
    """Precision, recall and F1 of words, in percent."""
    shared = sum(len(set(spans(a)) & set(spans(b))) for a, b in zip(found, standard, strict=True))
    ours, theirs = sum(map(len, found)), sum(map(len, standard))
    return 100 * shared / ours, 100 * shared / theirs, 200 * shared / (ours + theirs)


def matching(model: Model, text: str, choose: Callable[..., int]) -> list[str]:
    """Take the longest or the shortest entry at each point, or one character if there is none."""
    words = []
    for run in text.split():
        while run:
            ends = [
                end for end in range(1, min(len(run), 16) + 1) if model.entry_for(run[:end]) in model.words
            ]
            end = choose(ends, default=1)
            words.append(run[:end])
            run = run[end:]
    return words


def cross_validate(model: Model, sentences: Sequence[Sentence], folds: int) -> tuple[Cut, Cut]:
    """Each sentence as cut by a model trained on the other folds, without its bigram and with it."""
    cuts: tuple[Cut, Cut] = [], []
    for start, end in pairwise(np.linspace(0, len(sentences), folds + 1).astype(int)):
        texts = [sentence.text for sentence in sentences[start:end]]
        corpus = [sentence.forms for sentence in (*sentences[:start], *sentences[end:])]
        trained = train(model, corpus, bigram=True).restricted("\n".join(texts))
        for cut, variant in zip(cuts, (dataclasses.replace(trained, bigrams={}), trained), strict=True):
            cut += map(analyzer_of(variant).words, texts)
    return cuts


def judges(model: Model, sentences: Sequence[Sentence], folds: int) -> dict[str, Cut]:
    texts = [sentence.text for sentence in sentences]
    cuts = {"anti-greedy": [matching(model, text, min) for text in texts]}
    cuts["greedy"] = [matching(model, text, max) for text in texts]
    rates: dict[str, float] = {}
    for name, classes in STEPS.items():
        rates |= {key: model.rates[key] for key in classes}
        cuts[name] = list(map(analyzer_of(dataclasses.replace(model, rates=rates)).words, texts))
    cuts["re-estimated on the raw text"] = list(map(analyzer_of(reestimate(model, texts)).words, texts))
    cuts["trained"], cuts["trained, with a bigram"] = cross_validate(model, sentences, folds)
    if find_spec("jieba"):
        import jieba

        jieba.setLogLevel(logging.WARNING)
        cuts["jieba"] = [[word for word in jieba.cut(text) if word.strip()] for text in texts]
    return cuts


def scaling(similarity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Classical metric scaling of the distances `1 - similarity`: two coordinates, and what each explains."""
    centring = np.eye(len(similarity)) - 1 / len(similarity)
    values, vectors = np.linalg.eigh(-centring @ (1 - similarity) ** 2 @ centring / 2)
    values = np.maximum(values[::-1], 0)
    return vectors[:, ::-1][:, :2] * np.sqrt(values[:2]), values[:2] / values.sum()


def plot(names: Sequence[str], similarity: np.ndarray, path: Path) -> None:
    from matplotlib.figure import Figure

    points, explained = scaling(similarity)
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.scatter(*points.T, color=["tab:red" if name == "UD" else "tab:blue" for name in names])
    for name, point in zip(names, points, strict=True):
        axes.annotate(name, point, xytext=(6, -3), textcoords="offset points")
    axes.margins(0.2)
    axes.set(xlabel=f"dimension 1 ({explained[0]:.0%})", ylabel=f"dimension 2 ({explained[1]:.0%})")
    figure.savefig(path, dpi=100)


def figures(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table, with one decimal in each number that has a fraction."""
    return table(header, ([f"{c:.1f}" if isinstance(c, float) else c for c in row] for row in rows)) + "\n"


def counted(name: str, found: int, right: int, wanted: int, recalled: int) -> list[object]:
    shares = [100 * part / whole if whole else "-" for part, whole in ((right, found), (recalled, wanted))]
    return [name, found, right, shares[0], wanted, recalled, shares[1]]


def classes(
    model: Model, sentences: Sequence[Sentence], tokens: Sequence[list[Token]]
) -> Iterator[list[object]]:
    """Precision and recall of names and affixes.

    The treebank marks proper nouns, but not their kinds. So a name is right if it spans proper nouns exactly.
    Chinese names are taken to be a character and a `flat:name` of one or two; foreign names, the proper nouns
    of three or more characters that the dictionary lacks.
    """
    ours: dict[tuple[int, ...], Token] = {}
    gold: dict[tuple[int, ...], Word] = {}
    for n, (sentence, found) in enumerate(zip(sentences, tokens, strict=True)):
        ours |= {(n, *span): t for span, t in zip(spans(t.word for t in found), found, strict=True)}
        gold |= {(n, *span): word for span, word in zip(spans(sentence.forms), sentence.words, strict=True)}
    proper = {span for span, word in gold.items() if word.tag == "PROPN"}
    pairs = [(a, b) for a, b in pairwise(gold) if a[0] == b[0]]
    runs = proper | {(*a[:2], b[2]) for a, b in pairs if a in proper and b in proper}
    chinese = {
        (*a[:2], b[2]): gold[a].form + gold[b].form
        for a, b in pairs
        if {a, b} <= proper and gold[b].relation == "flat:name" and a[2] - a[1] == 1 and b[2] - b[1] <= 2
    }
    foreign = {s: gold[s].form for s in proper if s[2] - s[1] > 2 and not gold[s].form.isascii()}

    def unlisted(words: dict[tuple[int, ...], str]) -> set[tuple[int, ...]]:
        return {span for span, word in words.items() if model.entry_for(word) not in model.words}

    new = unlisted({span: token.word for span, token in ours.items()})
    for name, tags, among, wanted in (
        ("personal names, listed or not", ("nr", "nrfg"), set(ours), set(chinese)),
        ("personal names, unlisted", ("nr",), new, unlisted(chinese)),
        ("transliterations, unlisted", ("nrt",), new, unlisted(foreign)),
    ):
        named = {span for span in among if ours[span].tag in tags}
        yield counted(name, len(named), len(named & runs), len(wanted), len(named & wanted))
    for text, affix in AFFIXES.items():
        stems = ("NOUN", "PROPN", "PART") if affix.tag == "n+PL" else ("VERB",)
        wanted = _affixed(model, sentences, text, stems)
        ends = {
            (n, end) for (n, _, end), t in ours.items() if t.tag == affix.tag and _ends(model, t.word, text)
        }
        yield counted(text, len(ends), len(ends & wanted), len(wanted), len(ends & wanted))


def _ends(model: Model, word: str, affix: str) -> bool:
    return len(word) > len(affix) and model.entry_for(word[-len(affix) :]) == affix


def _affixed(
    model: Model, sentences: Sequence[Sentence], affix: str, stems: Sequence[str]
) -> set[tuple[int, ...]]:
    """The word ends at which the affix follows a stem, as a part of it or as words of its own."""
    ends: set[tuple[int, ...]] = set()
    for n, sentence in enumerate(sentences):
        text, places = "".join("".join(sentence.forms).split()), spans(sentence.forms)
        tags = {end: word.tag for word, (_, end) in zip(sentence.words, places, strict=True)}
        for start, end in places:
            stem_end = end if end - start > len(affix) else end - len(affix)
            if _ends(model, text[:end], affix) and tags.get(stem_end) in stems:
                ends.add((n, end))
    return ends


def pinyin_accuracy(sentences: Sequence[Sentence], syllables: Iterable[Sequence[str]]) -> list[float]:
    """Of the words that have pinyin in the treebank, the percentage read alike: with tones, and without."""
    hanzi, scores = character_data.readings().keys(), []
    for sentence, said in zip(sentences, syllables, strict=True):
        sizes = [sum(character in hanzi for character in word.form) for word in sentence.words]
        for word, (start, end) in zip(sentence.words, pairwise(accumulate(sizes, initial=0)), strict=True):
            if word.pinyin and hanzi.isdisjoint(word.pinyin) and end - start == len(word.form):
                letters = character_data.numbered(word.pinyin.replace("'", "").lower())[:-1]
                marks = [character_data.numbered(c)[-1] for c in unicodedata.normalize("NFC", word.pinyin)]
                spelled = "".join(syllable[:-1] for syllable in said[start:end]) == letters
                tones = [syllable[-1] for syllable in said[start:end]]
                scores.append(
                    (spelled and [t for t in tones if t != "0"] == [t for t in marks if t != "0"], spelled)
                )
    return (100 * np.mean(scores, axis=0)).tolist()


def evaluate(model: Model, sentences: Sequence[Sentence], folds: int, out: Path) -> str:
    texts, gold = [sentence.text for sentence in sentences], [sentence.forms for sentence in sentences]
    model = model.restricted("\n".join([*texts, *map("".join, gold)]))
    cuts, rest = judges(model, sentences, folds), slice(DEVELOPMENT if len(gold) > DEVELOPMENT else 0, None)
    rows = [[name, *agreement(cut, gold), agreement(cut[rest], gold[rest])[2]] for name, cut in cuts.items()]
    tables = [figures(["segmenter", "precision", "recall", "F1", f"F1 from sentence {rest.start + 1}"], rows)]

    shown = {"AG": "anti-greedy", "GR": "greedy", "dictionary only": "dictionary only", "ST": DEFAULT}
    panel = {short: cuts[name] for short, name in shown.items()}
    panel |= {name: cuts[name] for name in ("jieba", "trained") if name in cuts} | {"UD": gold}
    similarity = np.array([[sum(agreement(a, b)[:2]) / 200 for b in panel.values()] for a in panel.values()])
    rows = [[name, *(f"{value:.2f}" for value in row)] for name, row in zip(panel, similarity, strict=True)]
    tables.append(figures(["similarity", *panel], rows))
    out.mkdir(parents=True, exist_ok=True)
    plot(list(panel), similarity, out / "similarity.png")

    tokens = list(map(analyzer_of(model).segment, texts))
    header = ["class", "found", "right", "precision", "in the treebank", "found of those", "recall"]
    tables.append(figures(header, classes(model, sentences, tokens)))
    usual = character_data.readings()
    readers = {
        "decoder": [[syllable for token in found for syllable in token.pinyin] for found in tokens],
        "each character's usual reading": [[usual[c][0] for c in text if c in usual] for text in texts],
    }
    rows = [[name, *pinyin_accuracy(sentences, said)] for name, said in readers.items()]
    tables.append(figures(["words read as in the treebank", "with tones", "without"], rows))
    return "\n".join(tables)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("treebanks", type=Path, nargs="+", help="CoNLL-U files")
    parser.add_argument("--folds", type=int, default=5)


def run(options: Namespace) -> Iterator[str]:
    model = load_model()
    for path in options.treebanks:
        results = evaluate(model, read_treebank(path), options.folds, options.out / path.stem)
        yield f"## {path.stem}\n\n{results}"
