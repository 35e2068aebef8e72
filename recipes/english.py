"""Train the acoustic model of en-us-tdnn, and report its errors on the speakers that were held out.

    decoder recipe english CORPORA --out exp/english

CORPORA holds LibriSpeech's train-clean-5, dev-other, test-other and dev-clean, and speechocean762. Only ten
of dev-clean's speakers are used, so that the others remain for tests. It needs the `neural` extra.
OUT/tdnn is a whole model, and its acoustic.bin is the file that models/en-us-tdnn holds.
"""

from collections.abc import Sequence
from pathlib import Path

from decoder import InputError
from decoder.corpus import Utterance, read_corpus, read_transcripts
from decoder.training import train
from recipes._corpora import DEV_CLEAN, DEV_OTHER, TEST_OTHER, TRAIN_CLEAN_5, Archive
from recipes._experiment import Experiment, clock, log, main, usage

SPEECHOCEAN = Archive(
    "speechocean762", "https://www.openslr.org/resources/101/speechocean762.tar.gz", None, 520, "CC BY 4.0"
)
EPOCHS = 23
DEV_CLEAN_SPEAKERS = {"174", "422", "777", "1462", "1919", "1993", "2078", "2277", "2428", "2902"}
HELD_OUT = {"dev-other": {"116", "4153", "6841"}, "dev-clean": {"1462", "2428"}}


def speaker(utterance: Utterance) -> str:
    return utterance.id.partition("-")[0]


def librispeech(experiment: Experiment) -> list[Utterance]:
    parts = ("train-clean-5", "dev-other", "test-other")
    utterances = [entry for part in parts for entry in read_corpus(experiment.part(part))]
    folder = experiment.part("dev-clean")
    chosen = [entry for entry in read_corpus(folder) if speaker(entry) in DEV_CLEAN_SPEAKERS]
    if lacking := DEV_CLEAN_SPEAKERS - set(map(speaker, chosen)):
        raise InputError(folder, f"lacks the speaker {min(lacking)}; give the whole of dev-clean")
    return utterances + chosen


def learners(root: Path, parts: Sequence[str] = ("train", "test")) -> list[Utterance]:
    """speechocean762's IDs hold the speaker's number."""
    return [
        Utterance(id, root / "WAVE" / f"SPEAKER{id[1:5]}" / f"{id}.WAV", text=text, speaker=id[1:5])
        for part in parts
        for id, text in read_transcripts(root / part / "text").items()
    ]


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    read, model, started = librispeech(experiment), experiment.out / "tdnn", clock()
    held = set().union(*HELD_OUT.values())
    training = [entry for entry in read if speaker(entry) not in held]
    training += learners(experiment.part("speechocean762"))
    train(
        training,
        "en-us",
        model,
        acoustic="tdnn",
        lm="en-us",
        align_with="en-us",
        epochs=EPOCHS,
        jobs=experiment.jobs,
    )
    log.info("Training took %s", usage(started))
    rows = []
    for name, speakers in HELD_OUT.items():
        errors, rtf = experiment.decode(model, [entry for entry in read if speaker(entry) in speakers])
        rows.append({"held-out speakers of": name, "WER": f"{errors.wer:.1f}", "RTF": f"{rtf:.3f}"})
    return rows


if __name__ == "__main__":
    main("english", __doc__, recipe, [TRAIN_CLEAN_5, DEV_OTHER, TEST_OTHER, DEV_CLEAN, SPEECHOCEAN])
