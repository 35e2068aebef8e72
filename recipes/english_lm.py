"""Make the ready n-gram `english` from open spoken, encyclopedic and book text.

    decoder recipe english_lm TEXTS -- --tune dev-clean dev-other cv/dev.tsv --keep-out test-clean

TEXTS holds a checkout of each repository in recipes/_texts.py. The mixture is tuned on the transcripts of the
corpora after --tune and on held-out documents. No sentence of those corpora, or of the ones after --keep-out,
is trained on. OUT/english.ngram is the file that models/english holds. With --large, OUT/large.ngram is a
5-gram of all the text, for --rescore.
"""

import re
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np

from decoder._base.cache import digest
from decoder.corpus import read_transcripts
from decoder.language import NGram, mix_ngrams, read_ngram, train_ngram
from decoder.language.compact import Spelling
from decoder.language.mixing import fitted_weights, word_probabilities
from decoder.language.sentences import marked_sentences
from decoder.recognition.dictionaries import load_dictionary
from decoder.sources.folder import find_file
from decoder.sources.options import LoadOptions
from recipes._experiment import Experiment, clock, log, main, usage, write
from recipes._spoken_texts import Prepared, english_reader, prepared
from recipes._texts import KeptOut

ORDER, SIZE, BITS = 4, 4_200_000, 8
WORDS, NEW_WORD_HANDICAP = 80_000, 2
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
LARGE_ORDER, LARGE_COUNTS = 5, (1, 2)
_TUNING_LINES = 3000

Sentences = list[list[str]]


def sentences_in(*paths: Path) -> Iterator[list[str]]:
    for path in paths:
        with path.open(encoding="utf-8") as file:
            yield from map(str.split, file)


def chosen_words(sources: Mapping[str, Prepared]) -> tuple[list[str], list[Spelling]]:
    """The commonest words, and pronunciations by rule for those of them that CMUdict lacks."""
    dictionary, shares = load_dictionary(LoadOptions(model="en-us")), Counter[str]()
    for name, source in sources.items():
        scale = SOURCES[name][0] / sum(source.counts.values())
        shares.update({word: count * scale for word, count in source.counts.items()})
    listed = set(filter(dictionary.has, shares))
    fit = [word for word in shares if word in listed or re.fullmatch(r"[a-z]+(\d+[a-z]?|'[a-z]+)?", word)]
    fit.sort(key=lambda word: (-shares[word] / (1 if word in listed else NEW_WORD_HANDICAP), word))
    written = dict(chain.from_iterable(source.acronyms.items() for source in sources.values()))
    ways = {
        word: dictionary.pronounce(written.get(word, word), 2) for word in fit[:WORDS] if word not in listed
    }
    spellings = [(word, way.phones) for word, own in ways.items() for way in own]
    return sorted(word for word in fit[:WORDS] if word in listed or ways[word]), spellings


def component(path: Path, texts: Sequence[Path], words: list[str], order: int, least: Sequence[int]) -> NGram:
    if not path.exists():
        started = clock()
        train_ngram(sentences_in(*texts), order=order, vocabulary=words, min_count=least).save(path)
        log.info("%s took %s", path.name, usage(started))
    return read_ngram(path)


def tuned_weights(models: Sequence[NGram], texts: Mapping[str, Sentences]) -> list[float]:
    """Each text counts as much as `SPOKEN` says, whatever its length."""
    rest = (1 - sum(SPOKEN.values())) / max(len(texts.keys() - SPOKEN.keys()), 1)
    columns, importance = [], []
    for name, sentences in texts.items():
        words = list(chain.from_iterable(marked_sentences(sentences)))
        probabilities = np.array([word_probabilities(model._trie, words) for model in models])
        columns.append(known := probabilities[:, probabilities.any(axis=0)])
        importance.append(np.full(known.shape[1], SPOKEN.get(name, rest) / known.shape[1]))
    return fitted_weights(np.hstack(columns), np.concatenate(importance)).tolist()


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    options, out, reader = experiment.options, experiment.out, english_reader()
    spoken = {
        path: list(map(reader.words, read_transcripts(path).values()))
        for path in (*options.tune, *options.keep_out)
    }
    kept_out = KeptOut(chain.from_iterable(spoken.values()))
    sources = {name: prepared(experiment.corpus, name, kept_out, out / "text") for name in SOURCES}
    texts = {path.name: spoken[path] for path in options.tune}
    texts |= {name: list(islice(sentences_in(sources[name].held_out), _TUNING_LINES)) for name in SPOKEN}
    words, spellings = chosen_words(sources)
    folder = out / f"{digest(words, SOURCES)[:12]}"
    models = [
        component(folder / f"{name}.ngram", [sources[name].text], words, ORDER, least)
        for name, (_, least) in SOURCES.items()
    ]
    weights = tuned_weights(models, texts)
    mixture = mix_ngrams(models, weights=weights)
    NGram(mixture.prune(size=SIZE)._trie, spellings.copy).save(out / "english.ngram", bits=BITS)
    write(
        out / "left-out.txt",
        "".join(f"{name}\t{title}\n" for name in sources for title in sources[name].left_out),
    )
    for (name, source), weight in zip(sources.items(), weights, strict=True):
        size = sum(source.counts.values()) / 1e6
        log.info(
            "%s: %.1f M words, %d documents left out, weight %.3f", name, size, len(source.left_out), weight
        )
    made = {
        "en-us": read_ngram(find_file("en-us", "lm")),
        "mixture": mixture,
        "english": read_ngram(out / "english.ngram"),
    }
    if options.large:
        every = [source.text for source in sources.values()]
        made["large"] = component(out / "large.ngram", every, words, LARGE_ORDER, LARGE_COUNTS)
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
