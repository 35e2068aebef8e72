"""Train the head of en-us-whisper, and report its errors on the speakers that were held out.

    decoder recipe english-whisper CORPORA --out exp/english-whisper

CORPORA holds LibriSpeech's train-clean-5, dev-other, test-other and dev-clean; speechocean762; and
common-voice, with `clips`, `train.tsv` and `dev.tsv`. Its folder `noises` has a folder of recordings for each
kind of noise or music, and `rooms` one of impulse responses for each kind of room or device. The model's card
lists ours. It needs the `neural` and `whisper` extras, and `decoder models get en-us-whisper`.
OUT/head is a whole model, and its acoustic.bin is the file that models/en-us-whisper holds.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from decoder.corpus import Utterance, read_corpus
from decoder.training import train
from recipes._corpora import part_of
from recipes._experiment import Experiment, clock, log, main, usage
from recipes.english import HELD_OUT, learners, speaker

EPOCHS = 5
KEPT_FOR_TESTS = {"84", "251", "652", "1272", "1673", "1988", "2035", "2086", "2412", "2803"}  # Of dev-clean.
MOST_REPEATED = 40


def volunteers(folder: Path) -> list[Utterance]:
    """Common Voice has the most voices and microphones, so each speaker's first clips count twice."""
    clips, counts = list(read_corpus(folder / "train.tsv")), Counter[str | None]()
    again = []
    for clip in clips:
        counts[clip.speaker] += 1
        if counts[clip.speaker] <= MOST_REPEATED:
            again.append(replace(clip, id=f"{clip.id}-again"))
    return clips + again


def divided(corpora: Path) -> tuple[list[Utterance], dict[str, list[Utterance]]]:
    """The utterances to train on, and those of the held-out speakers by their corpus."""
    parts = ("train-clean-5", "dev-other", "test-other", "dev-clean")
    read = [entry for part in parts for entry in read_corpus(part_of(corpora, part))]
    unheard = KEPT_FOR_TESTS.union(*HELD_OUT.values())
    training = [entry for entry in read if speaker(entry) not in unheard]
    common_voice = part_of(corpora, "common-voice")
    training += learners(part_of(corpora, "speechocean762"), ["train"]) + volunteers(common_voice)
    held_out = {name: [entry for entry in read if speaker(entry) in own] for name, own in HELD_OUT.items()}
    held_out["Common Voice"] = list(read_corpus(common_voice / "dev.tsv"))
    return training, held_out


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    (training, held_out), model, started = divided(experiment.corpus), experiment.out / "head", clock()
    train(
        training,
        "en-us",
        model,
        acoustic="tdnn",
        encoder="whisper-base",
        lm="en-us",
        align_with="en-us-tdnn",
        noises=experiment.part("noises"),
        rooms=experiment.part("rooms"),
        epochs=EPOCHS,
        jobs=experiment.jobs,
    )
    log.info("Training took %s", usage(started))
    rows = []
    for name, utterances in held_out.items():
        errors, rtf = experiment.decode(model, utterances)
        rows.append({"held-out speakers of": name, "WER": f"{errors.wer:.1f}", "RTF": f"{rtf:.3f}"})
    return rows


if __name__ == "__main__":
    main("english-whisper", __doc__, recipe)
