"""Train on LibriSpeech's train-clean-5, and decode other speakers with the English dictionary and trigram.

    decoder recipe librispeech LibriSpeech --out exp/librispeech

The test set is the first of mp3-100, dev-clean-2 and dev-clean that the folder has. A tenth of the
speakers are held out of training, and the weights are tuned on them. The network learns from the Gaussian
model's alignments; it is left out unless the `neural` extra is installed.
"""

from importlib.util import find_spec

from decoder.corpus import read_corpus
from decoder.training import train
from recipes._corpora import DEV_CLEAN_2, TRAIN_CLEAN_5
from recipes._experiment import Experiment, clock, hold_out, log, main, result_row, usage

TESTS = ("mp3-100", "dev-clean-2", "dev-clean")
TUNING_UTTERANCES = 30


def recipe(experiment: Experiment) -> list[dict[str, str]]:
    model, started = experiment.out / "gmm", clock()
    test = read_corpus(experiment.part(*TESTS))
    training, held_out = hold_out(read_corpus(experiment.part("train-clean-5")), 10)
    train(training, "en-us", model, lm="en-us", jobs=experiment.jobs)
    log.info("Training took %s", usage(started))
    few = held_out[:: 1 + len(held_out) // TUNING_UTTERANCES]
    tuning, rows = experiment.tune(model, few), []
    for title, adapt in {"triphones": False, "triphones, adapted to the speaker": True}.items():
        result = experiment.decode(model, test, adapt=adapt, **tuning.settings)
        rows.append({"model": title} | result_row(tuning, *result) | ({} if adapt else {"held-out WER": ""}))
    if find_spec("torch") is None:
        log.warning("No network is trained, since PyTorch is missing; install the `neural` extra for one.")
        return rows
    network, started = experiment.out / "tdnn", clock()
    train(training, "en-us", network, acoustic="tdnn", align_with=model, lm="en-us", jobs=experiment.jobs)
    log.info("Training the network took %s", usage(started))
    tuning = experiment.tune(network, few)
    return [
        *rows,
        {"model": "tdnn"} | result_row(tuning, *experiment.decode(network, test, **tuning.settings)),
    ]


if __name__ == "__main__":
    main("librispeech", __doc__, recipe, [TRAIN_CLEAN_5, DEV_CLEAN_2])
