"""Decode test-120, a fixed sample of LibriSpeech's test-clean, with each of a model's presets, and score it.

    decoder recipe test_120 LibriSpeech --out exp/test_120

Of each speaker's n utterances in order of ID, counted from 0, test-120 has those at n/6, 3n/6 and 5n/6,
rounded down. The list is written to OUT/test-120 as a Kaldi data folder, which every command can read.
"""

from argparse import ArgumentParser
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from decoder import InputError
from decoder.corpus import Utterance, read_corpus
from recipes._corpora import TEST_CLEAN, part_of
from recipes._experiment import Experiment, main, write


def sample(utterances: list[Utterance], places: Sequence[int] = (1, 3, 5), parts: int = 6) -> list[Utterance]:
    """Of each speaker's n utterances in order of ID, those at n × place / parts, rounded down."""
    ordered = sorted(utterances, key=lambda entry: entry.id)
    speakers = [list(own) for _, own in groupby(ordered, lambda entry: entry.id.partition("-")[0])]
    return [own[place * len(own) // parts] for own in speakers for place in places]


def write_listing(folder: Path, utterances: list[Utterance]) -> None:
    write(folder / "wav.scp", "".join(f"{entry.id} {entry.audio.absolute()}\n" for entry in utterances))
    write(folder / "text", "".join(f"{entry.id} {entry.text}\n" for entry in utterances))
    write(folder / "utt2spk", "".join(f"{entry.id} {entry.speaker}\n" for entry in utterances))


def read_test_120(librispeech: Path) -> list[Utterance]:
    folder = part_of(librispeech, "test-clean", "test-120")
    test = sample(read_corpus(folder))
    if len(test) != 120 or any(entry.text is None for entry in test):
        raise InputError(
            folder, "does not have test-clean's 40 speakers and their transcripts; check the path"
        )
    return test


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    test = read_test_120(experiment.corpus)
    write_listing(experiment.out / "test-120", test)
    rows = []
    for preset in experiment.options.presets:
        score, rtf = experiment.scored(
            experiment.options.model, test, preset=None if preset == "default" else preset
        )
        errors = {
            "WER": f"{score.errors.wer:.1f}",
            "95% interval": "{:.1f} to {:.1f}".format(*score.interval or ()),
        }
        rows.append({"preset": preset} | errors | {"RTF": f"{rtf:.4f}"})
    return rows


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--model", help="a model's name or folder (default: the default model)")
    parser.add_argument("--presets", nargs="+", default=["default"], help="such as: default fast accurate")


if __name__ == "__main__":
    main("test_120", __doc__, recipe, [TEST_CLEAN], add_options)
