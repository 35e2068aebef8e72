"""Train the English model of punctuation and capitals that --written uses.

    decoder recipe english_written TEXTS -- --keep-out test-120 cv/dev.tsv

TEXTS holds a checkout of each repository in recipes/_texts.py. No book or article that shares ten words in a
row with a corpus after --keep-out is trained on. It needs the `neural` extra. OUT/english.written is the file
that models/english-written holds, and `python -m recipes.benchmarks written_form` measures it.
"""

from argparse import ArgumentParser
from pathlib import Path

from decoder.corpus import read_transcripts
from decoder.spoken import spoken_words
from decoder.training import train_written
from recipes._experiment import Experiment, clock, main, usage, write
from recipes._texts import KeptOut
from recipes._written import WORDS, texts_of

EPOCHS = 0.45


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    tests = [text for path in experiment.options.keep_out for text in read_transcripts(path).values()]
    files, started = [experiment.out / "text" / f"{source}.txt" for source in WORDS], clock()
    for file, (source, words) in zip(files, WORDS.items(), strict=True):
        if not file.exists():
            kept_out = KeptOut(map(spoken_words, tests)) if tests and source in ("books", "wiki") else None
            documents = texts_of(experiment.corpus, source, "train", words, kept_out)
            write(file, "".join(f"{paragraph}\n\n" for document in documents for paragraph in document))
    train_written(files, model := experiment.out / "english.written", epochs=EPOCHS)
    return [{"model": str(model), "MB": f"{model.stat().st_size / 1e6:.1f}", "training": usage(started)}]


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--keep-out", nargs="+", type=Path, default=[], help="corpora that you test on")


if __name__ == "__main__":
    main("english_written", __doc__, recipe, add_options=add_options)
