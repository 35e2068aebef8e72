"""What a user's own text and a large n-gram cost and gain, beside the default model alone.

    python -m recipes.benchmarks language_models librispeech --subject FOLDER --large large.ngram

The folder has test-120, or LibriSpeech's test-clean. FOLDER holds documents on one subject, such as the
chapters of a manual. Every tenth is held out, and 100,000 words of the others are mixed into M. The large
n-gram is what `decoder recipe english_lm -- --large` makes.
"""

import tempfile
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import accumulate, chain
from pathlib import Path

import numpy as np

from decoder import Recognizer
from decoder.corpus import Utterance
from decoder.language import NGram, read_ngram
from decoder.language.mixing import word_probabilities
from decoder.language.sentences import marked_sentences
from decoder.recognition.loading import Loader
from decoder.recognition.own_text import text_files, written_sentences
from decoder.sources.options import LoadOptions
from decoder.spoken import spoken_words
from recipes._measure import run_decoder, table
from recipes.benchmarks._speech import CLIP
from recipes.benchmarks._turns import ours, take_turns
from recipes.test_120 import read_test_120

WORDS = 100_000


def divided(folder: Path, out: Path) -> list[str]:
    """Write the text to learn from, and return the held-out words."""
    documents = [written_sentences(file, None) for file in text_files(folder)]
    given = [sentence for number, own in enumerate(documents) if number % 10 != 5 for sentence in own]
    lengths = accumulate(len(sentence.split()) for sentence in given)
    out.write_text(
        "\n\n".join(one for one, total in zip(given, lengths, strict=True) if total <= WORDS), "utf-8"
    )
    return list(
        chain.from_iterable(marked_sentences(map(spoken_words, chain.from_iterable(documents[5::10]))))
    )


def subject(folder: Path, test: list[Utterance], out: Path) -> Iterator[str]:
    held, probabilities = divided(folder, text := out / "subject.txt"), {}
    with tempfile.TemporaryDirectory() as empty:
        costs = {
            name: run_decoder("transcribe", CLIP, *flags, environment={"DECODER_CACHE": empty})
            for name, flags in {"the default model": [], "--lm-text": ["--lm-text", text]}.items()
        }
    for name, given in zip(costs, (None, text), strict=True):
        language = Loader(LoadOptions(lm_text=given)).language()
        model = language and language.read()
        assert isinstance(model, NGram)
        probabilities[name] = word_probabilities(model._trie, held)
    is_shared, count = np.all(list(probabilities.values()), axis=0), len(held) - held.count("<s>")
    yield table(
        ["M", "perplexity of the words that both know", "unknown %", "first run, CPU s", "peak MB"],
        [
            [
                name,
                f"{np.exp(-np.log(own[is_shared]).mean()):.0f}",
                f"{100 - 100 * np.count_nonzero(own) / count:.1f}",
                f"{costs[name].cpu_seconds:.1f}",
                f"{costs[name].megabytes:.0f}",
            ]
            for name, own in probabilities.items()
        ],
    )
    yield take_turns(
        "test-120",
        test,
        {"default": ours(Recognizer.load()), "--lm-text": ours(Recognizer.load(lm_text=text))},
    )


def large(path: Path, test: list[Utterance]) -> Iterator[str]:
    read_ngram(path).cost("the")  # Loads the kernel, and brings the file into the system's cache.
    started = time.process_time()
    (model := read_ngram(path)).cost("the")
    seconds, count = time.process_time() - started, sum(model.counts)
    yield table(
        ["n-grams", "bytes each", "seconds to open"],
        [[f"{count:,}", f"{path.stat().st_size / count:.2f}", f"{seconds:.2f}"]],
    )
    recognizers = {"default": Recognizer.load(), "--rescore": Recognizer.load(rescore=path)}
    systems = {name: ours(one) for name, one in recognizers.items()}
    systems |= {f"{name}, with confidences": ours(one, confidence=True) for name, one in recognizers.items()}
    yield take_turns("test-120", test, systems)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("librispeech", type=Path)
    parser.add_argument("--subject", type=Path, help="a folder of documents")
    parser.add_argument("--large", type=Path, help="a compact n-gram file")


def run(options: Namespace) -> Iterator[str]:
    test = read_test_120(options.librispeech)
    if options.subject:
        yield from subject(options.subject, test, options.out)
    if options.large:
        yield from large(options.large, test)
