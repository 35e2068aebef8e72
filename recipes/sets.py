"""Build the small sets behind the manual's figures, from the public corpora that they are drawn from.

    decoder recipe sets CORPORA --out sets

CORPORA holds any of LibriSpeech's test-clean, dev-clean and train-clean-5, the Free Spoken Digit Dataset as
fsdd, and Zeroth-Korean as zeroth. The download has all but the last. Each that is there gives its sets:

    test-clean     OUT/librispeech/test-120
    train-clean-5  OUT/librispeech/bench, and 20 of its speakers as Opus in OUT/librispeech/train-clean-5
    dev-clean      10 of its speakers as MP3 in OUT/librispeech/dev-clean, and OUT/librispeech/mp3-100
    fsdd           OUT/fsdd
    zeroth         OUT/korean

Lossy audio is coded anew, so it is not the same bytes as ours.
"""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import av

from decoder import InputError
from decoder.corpus import Utterance, read_corpus, read_transcripts
from recipes._corpora import DEV_CLEAN, FSDD, TEST_CLEAN, TRAIN_CLEAN_5, Archive
from recipes._experiment import Experiment, log, main, write
from recipes.fsdd import labelled, take
from recipes.test_120 import read_test_120, sample, write_listing

Sets = Iterator[tuple[str, list[Utterance]]]

TRAINING_SPEAKERS = (
    "19 118 163 332 460 669 1737 1867 1970 2136 2416 3526 3664 4640 4680 5789 6848 7312 7859 8629"
)
MP3_SPEAKERS = "84 251 652 1272 1673 1988 2035 2086 2412 2803"
DIGIT_SPEAKERS, DIGIT_TAKES = ("george", "jackson", "nicolas", "theo"), 25
KOREAN = (19, 193, 253, 280, 294, 352, 360, 374, 437, 451, 452, 472, 526, 555, 577)
"""Recordings of the speaker 104, of which the first ten are scored."""
RATE, BITS_A_SECOND = 16000, 24000
ENCODERS = {"mp3": "libmp3lame", "opus": "libopus"}


def counted(utterances: list[Utterance], count: int, source: Path) -> list[Utterance]:
    if len(utterances) != count:
        problem = f"has {len(utterances):,} of the utterances that a set takes, and not {count:,}"
        raise InputError(source, f"{problem}; give the whole corpus, as it is published")
    return utterances


def of_speakers(source: Path, speakers: str, count: int) -> list[Utterance]:
    chosen = (entry for entry in read_corpus(source) if entry.speaker in speakers.split())
    return counted(sorted(chosen, key=lambda entry: entry.id), count, source)


def encode(utterance: Utterance, path: Path) -> None:
    frame = av.AudioFrame.from_ndarray(utterance.samples(RATE)[None], format="flt", layout="mono")
    frame.sample_rate, frame.pts, draft = RATE, 0, path.with_name(f".{path.name}")
    with av.open(draft, "w") as file:
        stream: Any = file.add_stream(
            ENCODERS[path.suffix[1:]], rate=RATE, layout="mono", bit_rate=BITS_A_SECOND
        )
        file.mux([*stream.encode(frame), *stream.encode(None)])
    draft.replace(path)


def lossy_copy(utterances: list[Utterance], folder: Path, ending: str) -> list[Utterance]:
    """Write the utterances in LibriSpeech's layout, less those that an earlier run wrote."""
    log.info("Coding %s", folder)
    copies = []
    for chapter, group in groupby(utterances, lambda entry: entry.id.rpartition("-")[0]):
        place = folder.joinpath(*chapter.split("-"))
        own = list(group)
        write(place / f"{chapter}.trans.txt", "".join(f"{entry.id} {entry.text}\n" for entry in own))
        for entry in own:
            if not (path := place / f"{entry.id}.{ending}").exists():
                encode(entry, path)
            copies.append(replace(entry, audio=path))
    return copies


def from_test_clean(source: Path, out: Path) -> Sets:
    write_listing(out / "librispeech/test-120", test := read_test_120(source))
    yield "librispeech/test-120", test


def from_train_clean_5(source: Path, out: Path) -> Sets:
    chosen = of_speakers(source, TRAINING_SPEAKERS, 1074)
    write_listing(out / "librispeech/bench", bench := sample(chosen))
    yield "librispeech/bench", bench
    yield "librispeech/train-clean-5", lossy_copy(chosen, out / "librispeech/train-clean-5", "opus")


def from_dev_clean(source: Path, out: Path) -> Sets:
    coded = lossy_copy(of_speakers(source, MP3_SPEAKERS, 648), out / "librispeech/dev-clean", "mp3")
    yield "librispeech/dev-clean", coded
    write_listing(out / "librispeech/mp3-100", hundred := sample(coded, range(10), 10))
    yield "librispeech/mp3-100", hundred


def copied(utterances: list[Utterance], folder: Path) -> list[Utterance]:
    folder.mkdir(parents=True, exist_ok=True)
    for entry in utterances:
        shutil.copyfile(entry.audio, folder / entry.audio.name)
    return utterances


def from_fsdd(source: Path, out: Path) -> Sets:
    digits = map(labelled, read_corpus(source))
    chosen = [entry for entry in digits if entry.speaker in DIGIT_SPEAKERS and take(entry) < DIGIT_TAKES]
    yield "fsdd", copied(counted(chosen, 1000, source), out / "fsdd/recordings")


def from_zeroth(source: Path, out: Path) -> Sets:
    ids = [f"104_003_{number:04}" for number in KOREAN]
    texts = {
        id: text for path in source.rglob("104_003.trans.txt") for id, text in read_transcripts(path).items()
    }
    chosen = [
        Utterance(path.stem, path, text=texts[path.stem] if path.stem in ids[:10] else None)
        for path in sorted(source.rglob("104_003_*.flac"))
        if path.stem in ids and path.stem in texts
    ]
    yield "korean", copied(counted(chosen, len(ids), source), out / "korean")
    write(out / "korean/text", "".join(f"{entry.id} {entry.text}\n" for entry in chosen if entry.text))


BUILDERS: dict[str, Callable[[Path, Path], Sets]] = {
    "test-clean": from_test_clean,
    "train-clean-5": from_train_clean_5,
    "dev-clean": from_dev_clean,
    "fsdd": from_fsdd,
    "zeroth": from_zeroth,
}


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    experiment.part(*BUILDERS)  # It is an error to have none of them.
    corpus, rows = experiment.corpus.resolve(), []
    targets = [experiment.out.resolve() / name for name in ("librispeech", "fsdd")]
    if corpus == experiment.out.resolve() or any(map(corpus.is_relative_to, targets)):
        raise InputError(experiment.out, "the sets would be written among the corpora; give another --out")
    for source, build in BUILDERS.items():
        if not (corpus / source).exists() and corpus.name != source:
            log.warning("%s has no %s, so the sets that come from it are left out", corpus, source)
            continue
        for name, utterances in build(experiment.part(source), experiment.out):
            words = sum(len((entry.text or "").split()) for entry in utterances)
            rows.append({"set": name, "utterances": f"{len(utterances):,}", "words": f"{words:,}"})
    return rows


if __name__ == "__main__":
    main("sets", __doc__, recipe, [TEST_CLEAN, TRAIN_CLEAN_5, DEV_CLEAN, Archive("fsdd", *FSDD[1:])])
