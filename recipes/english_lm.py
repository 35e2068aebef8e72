"""Make the ready n-gram `english` from open spoken, encyclopedic and book text.

    decoder recipe english_lm TEXTS -- --tune dev-clean dev-other cv/dev.tsv --keep-out test-clean

TEXTS holds a checkout of each repository in recipes/_texts.py. The mixture is tuned on the transcripts of the
corpora after --tune and on held-out documents. No sentence of those corpora, or of the ones after --keep-out,
is trained on. OUT/english.ngram is the file that models/english holds. With --large, OUT/large.ngram is a
4-gram of half of the books and all the other text, hardly pruned, for --rescore.
"""

import hashlib
import re
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import distribution
from itertools import chain, cycle, islice
from pathlib import Path

from decoder import pronounce
from decoder.corpus import read_transcripts
from decoder.language import NGram, mix_ngrams, read_ngram, train_ngram
from decoder.spoken import spoken_words
from recipes._experiment import Experiment, clock, log, main, usage, write
from recipes._spoken_texts import Prepared, prepared
from recipes._texts import KeptOut

ORDER, SIZE, BITS = 4, 4_100_000, 8
WORDS, NEW_WORD_WAYS, NEW_WORD_HANDICAP = 80_000, 2, 2
"""A word that CMUdict lacks must be so many times as common as the others, since its sound is a guess."""
# Each source's share in choosing the vocabulary, and the least counts of its bigrams, trigrams and 4-grams.
SOURCES = {
    "books": (0.35, (3, 5, 6)),
    "wiki": (0.25, (2, 3, 4)),
    "changelog": (0.2, (2, 2, 3)),
    "briefings": (0.08, (2, 3, 4)),
    "speeches": (0.04, (2, 3, 3)),
    "qmsum": (0.05, (1, 2, 2)),
    "sgd": (0.03, (2, 3, 4)),
}
SPOKEN = {"changelog": 0.2, "briefings": 0.1, "qmsum": 0.07, "sgd": 0.03}
"""How much the held-out documents of these sources count in tuning. The corpora share the rest equally."""
LARGE_COUNTS = (1, 1, 2)
_TUNING_LINES, _TUNING_WORDS = 3000, 400_000
_EN_US = Path(str(distribution("pocketsphinx").locate_file("pocketsphinx/model/en-us")))

Sentences = list[list[str]]


def sentences_in(path: Path, step: int = 1) -> Iterator[list[str]]:
    with path.open(encoding="utf-8") as file:
        yield from map(str.split, islice(file, None, None, step))


def chosen_words(sources: Mapping[str, Prepared]) -> tuple[list[str], dict[str, list[tuple[str, ...]]]]:
    """The commonest words, and pronunciations by rule for those of them that CMUdict lacks."""
    shares = Counter[str]()
    for name, source in sources.items():
        scale = SOURCES[name][0] / sum(source.counts.values())
        shares.update({word: count * scale for word, count in source.counts.items()})
    listed = {
        line.partition(" ")[0] for line in (_EN_US / "cmudict-en-us.dict").read_text("utf-8").splitlines()
    }
    fit = [word for word in shares if word in listed or re.fullmatch(r"[a-z]{2,}(\d+[a-z]?|'[a-z]+)?", word)]
    fit.sort(key=lambda word: (-shares[word] / (1 if word in listed else NEW_WORD_HANDICAP), word))
    written = dict(chain.from_iterable(source.acronyms.items() for source in sources.values()))
    ways = {
        word: pronounce(written.get(word, word), n=NEW_WORD_WAYS)
        for word in fit[:WORDS]
        if word not in listed
    }
    return sorted(word for word in fit[:WORDS] if word in listed or ways[word]), ways


def component(
    out: Path, name: str, text: Iterable[list[str]], words: list[str], least: Sequence[int]
) -> NGram:
    """The model of a text. It is estimated again only if the words or the numbers have changed."""
    path, made_with = out / f"{name}.ngram", out / f"{name}.digest"
    digest = hashlib.sha256(repr((words, ORDER, least)).encode()).hexdigest()
    if not (path.exists() and made_with.exists() and made_with.read_text() == digest):
        started = clock()
        train_ngram(text, order=ORDER, vocabulary=words, min_count=least).save(path)
        write(made_with, digest)
        log.info("%s took %s", path.name, usage(started))
    return read_ngram(path)


def balanced(texts: Mapping[str, Sentences]) -> Iterator[list[str]]:
    """One text in which each has the share that `SPOKEN` says, whatever its length."""
    rest = (1 - sum(SPOKEN.values())) / len(texts.keys() - SPOKEN.keys())
    for name, sentences in texts.items():
        length = sum(map(len, sentences)) / len(sentences)
        yield from islice(cycle(sentences), round(SPOKEN.get(name, rest) * _TUNING_WORDS / length))


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    options, out = experiment.options, experiment.out
    corpora = *options.tune, *options.keep_out
    spoken = {path: list(map(spoken_words, read_transcripts(path).values())) for path in corpora}
    kept_out = KeptOut(chain.from_iterable(spoken.values()))
    sources = {name: prepared(experiment.corpus, name, kept_out, out / "text") for name in SOURCES}
    for name, source in sources.items():
        log.info(
            "%s: %.1f M words; %d documents are left out",
            name,
            sum(source.counts.values()) / 1e6,
            len(source.left_out),
        )
    texts = {path.name: spoken[path] for path in options.tune}
    texts |= {name: list(islice(sentences_in(sources[name].held_out), _TUNING_LINES)) for name in SPOKEN}
    words, ways = chosen_words(sources)
    log.info("Of the %d words, %d are pronounced by rule", len(words), sum(map(bool, ways.values())))
    made = {"en-us": read_ngram(_EN_US / "en-us.lm.bin")}
    if options.large:
        every = (sentences_in(source.text, 2 if name == "books" else 1) for name, source in sources.items())
        made["large"] = component(out, "large", chain.from_iterable(every), words, LARGE_COUNTS)
    models = [
        component(out, name, sentences_in(sources[name].text), words, least)
        for name, (_, least) in SOURCES.items()
    ]
    made["mixture"] = mix_ngrams(models, tune=balanced(texts))
    made["mixture"].prune(size=SIZE).save(out / "english.ngram", bits=BITS, pronunciations=ways)
    made["english"] = read_ngram(out / "english.ngram")
    return [
        {"model": name, "n-grams": f"{sum(model.counts):,}"}
        | {text: _shown(model, own) for text, own in texts.items()}
        for name, model in made.items()
    ]


def _shown(model: NGram, sentences: Sentences) -> str:
    """The perplexity, and the share of the words that are unknown."""
    found = model.perplexity(sentences)
    return f"{found.perplexity:.0f} ({100 * found.unknown / found.words:.1f}%)"


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--tune", nargs="+", type=Path, required=True, help="corpora with transcripts")
    parser.add_argument("--keep-out", nargs="+", type=Path, default=[], help="corpora that you test on")
    parser.add_argument("--large", action="store_true", help="also make large.ngram")


if __name__ == "__main__":
    main("english_lm", __doc__, recipe, add_options=add_options)
