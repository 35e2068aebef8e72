"""Train on the Free Spoken Digit Dataset: for its test takes, and with each speaker left out in turn.

    decoder recipe fsdd fsdd --out exp/fsdd

Takes 0 to 4 are the test set. Weights are tuned on training takes of speakers who were left out.
"""

from dataclasses import replace

import numpy as np

from decoder import InputError
from decoder.corpus import Utterance, read_corpus
from decoder.training import Tuning, train
from recipes._corpora import FSDD
from recipes._experiment import Experiment, main, result_row, write

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
LEXICON = """\
zero Z IH R OW
zero Z IY R OW
one W AH N
two T UW
three TH R IY
four F AO R
five F AY V
six S IH K S
seven S EH V AH N
eight EY T
nine N AY N
"""
TEST_TAKES, TUNING_TAKES = range(5), range(5, 10)


def labelled(utterance: Utterance) -> Utterance:
    digit, _, rest = utterance.id.partition("_")
    speaker, _, take = rest.rpartition("_")
    if not (len(digit) == 1 and digit.isdecimal() and speaker and take.isdecimal()):
        raise InputError(utterance.audio, "is not named DIGIT_SPEAKER_TAKE; is this the right corpus?")
    return replace(utterance, text=DIGITS[int(digit)], speaker=speaker)


def take(utterance: Utterance) -> int:
    return int(utterance.id.rpartition("_")[2])


def pooled(tunings: list[Tuning]) -> Tuning:
    return replace(tunings[0], wers=np.mean([tuning.wers for tuning in tunings], axis=0))


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    out, recordings = experiment.out, experiment.corpus / "recordings"
    corpus = list(map(labelled, read_corpus(recordings if recordings.is_dir() else experiment.corpus)))
    write(out / "digits.dict", LEXICON)
    training = [entry for entry in corpus if take(entry) not in TEST_TAKES]
    train(training, out / "digits.dict", out / "gmm", jobs=experiment.jobs)

    tunings = {}
    for speaker in sorted({str(entry.speaker) for entry in corpus}):
        model = out / f"without-{speaker}"
        train([u for u in training if u.speaker != speaker], out / "digits.dict", model, jobs=experiment.jobs)
        tunings[speaker] = experiment.tune(
            model, [u for u in training if u.speaker == speaker and take(u) in TUNING_TAKES]
        )

    tests = {"test takes": ("gmm", [u for u in corpus if take(u) in TEST_TAKES], list(tunings.values()))}
    for speaker in tunings:
        others = [tuning for name, tuning in tunings.items() if name != speaker]
        tests[f"{speaker} left out"] = (
            f"without-{speaker}",
            [u for u in corpus if u.speaker == speaker],
            others,
        )
    rows = []
    for title, (name, test, held_out) in tests.items():
        tuning = pooled(held_out)
        errors, rtf = experiment.decode(out / name, test, **tuning.settings)
        right = {"digits": f"{errors.words}", "right": f"{100 - errors.wer:.1f}%"}
        rows.append({"test": title} | result_row(tuning, errors, rtf) | right)
    return rows


if __name__ == "__main__":
    main("fsdd", __doc__, recipe, [FSDD])
