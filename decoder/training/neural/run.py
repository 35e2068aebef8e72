"""From transcribed audio, and a model that can align it, to a neural model."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from decoder._base import store
from decoder._base.jobs import in_order
from decoder.errors import DecoderError, InputError
from decoder.sources.neural.codewords import estimate_table
from decoder.sources.neural.features import filterbank
from decoder.sources.neural.model import NeuralModel
from decoder.sources.neural.scorer import network_costs
from decoder.training.batches import Example
from decoder.training.neural.biphones import Biphones, estimate_biphones
from decoder.training.neural.labels import Labeller
from decoder.training.neural.loop import Course, Learner, torch_threads
from decoder.training.neural.model import Tdnn
from decoder.training.neural.objective import LatticeFreeMmi
from decoder.training.neural.shards import Shard, as_floats, make_shards
from decoder.training.schedule import Options

log = logging.getLogger(__name__)

_SHARDS_FOR_CODEWORDS = 10
_HOURS_TO_HEAR = 100  # By default a small corpus is gone through until the network has heard so much.
_FEWEST_EPOCHS, _MOST_EPOCHS = 10, 60


def train_network(
    examples: Sequence[Example],
    labeller: Labeller,
    work: Path,
    options: Options,
    *,
    sample_rate: int,
    epochs: float | None,
    jobs: int,
) -> tuple[NeuralModel, list[tuple[str, str]]]:
    """The model, and the utterances that were left out with the reasons. It resumes from what `work` has."""

    def prepare(shard: Shard) -> int:
        shard.prepare(labeller, sample_rate, options.seed)
        return sum(len(clip.samples) for clip in shard.clips())

    shards = make_shards(examples, work, options.seed)
    with threadpool_limits(1):
        lengths = list(in_order(prepare, shards, jobs, "Aligning"))
    faults = sorted(fault for shard in shards for fault in shard.faults())
    usable = [shard for shard, length in zip(shards, lengths, strict=True) if length]
    if len(usable) < 2:
        reason = " ({}: {})".format(*faults[0]) if faults else ""
        raise DecoderError(f"fewer than two utterances could be aligned{reason}; give a larger corpus")
    hours = sum(lengths) / sample_rate / 3600
    course = Course(
        shards=usable[1:],
        held_out=usable[0],
        sample_rate=sample_rate,
        epochs=epochs or int(np.clip(_HOURS_TO_HEAR / hours, _FEWEST_EPOCHS, _MOST_EPOCHS)),
        seed=options.seed,
    )
    biphones = _biphones(work / "biphones", course, labeller, options.states)
    log.info("Training a network with %d outputs on %.1f minutes of audio", biphones.width, 60 * hours)
    with torch_threads(jobs):
        torch.manual_seed(options.seed)
        learner = Learner(Tdnn(biphones.width), LatticeFreeMmi(biphones), work / "network")
        learner.learn(course, jobs)
        return finished_model(learner.network, biphones, course), faults


def finished_model(trained: Tdnn, biphones: Biphones, course: Course) -> NeuralModel:
    network, front_end = trained.exported(), filterbank(course.sample_rate)
    clips = (clip for shard in course.shards[:_SHARDS_FOR_CODEWORDS] for clip in shard.clips())
    costs = (block for clip in clips for block in network_costs(network, front_end, as_floats(clip.samples)))
    return NeuralModel(
        network=network,
        sample_rate=course.sample_rate,
        phones=biphones.phones,
        silence=biphones.silence,
        densities=biphones.densities,
        codewords=estimate_table(costs, network.width),
    )


def _biphones(path: Path, course: Course, labeller: Labeller, most: int | None) -> Biphones:
    try:
        arrays = store.load(path, "biphones", 1).arrays
    except InputError:  # Absent or damaged.
        made = estimate_biphones(course.shards, labeller.phones, labeller.silence, course.sample_rate, most)
        arrays = {"densities": made.densities, "trigrams": made.trigrams}
        store.save(path, store.Stored("biphones", 1, {}, arrays))
    return Biphones(labeller.phones, labeller.silence, arrays["densities"], arrays["trigrams"])
