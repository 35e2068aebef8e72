"""From transcribed audio, and a model that can align it, to a neural model."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from decoder._base import store
from decoder._base.jobs import in_order
from decoder.errors import DecoderError, InputError
from decoder.sources.neural.codewords import estimate_table
from decoder.sources.neural.features import STEP, filterbank
from decoder.sources.neural.model import NeuralModel
from decoder.sources.neural.scorer import network_costs
from decoder.sources.whisper.encoder import Encoder
from decoder.sources.whisper.features import RATE
from decoder.sources.whisper.head import Head
from decoder.training.batches import Example
from decoder.training.neural.backgrounds import Backgrounds
from decoder.training.neural.biphones import Biphones, count_trigrams, estimate_biphones, phones_of
from decoder.training.neural.labels import Labeller
from decoder.training.neural.loop import Course, Learner, torch_threads
from decoder.training.neural.model import HeadTdnn, Tdnn, Trainable
from decoder.training.neural.objective import LatticeFreeMmi
from decoder.training.neural.replica import Replica
from decoder.training.neural.shards import Shard, as_floats, make_shards
from decoder.training.neural.takes import EncodedCourse
from decoder.training.parent import Parent
from decoder.training.schedule import Options

log = logging.getLogger(__name__)

_SHARDS_FOR_CODEWORDS = 10
_HOURS_TO_HEAR = 100  # By default a small corpus is gone through until the network has heard so much.
_FEWEST_EPOCHS, _MOST_EPOCHS = 10, 60
_HOURS_TO_GO_ON, _FEWEST_FURTHER_EPOCHS, _MOST_FURTHER_EPOCHS = 3, 3, 15
_HOURS_FOR_A_HEAD, _FEWEST_HEAD_EPOCHS = 16, 5
_TAKES_OF_AN_HOUR, _MOST_TAKES = 4.4, 12  # A corpus four times as long gets half as many, down to one.

Faults = list[tuple[str, str]]
"""The utterances that were left out, with the reasons."""


def train_network(
    examples: Sequence[Example],
    labeller: Labeller,
    work: Path,
    options: Options,
    *,
    sample_rate: int,
    epochs: float | None,
    jobs: int,
) -> tuple[NeuralModel, Faults]:
    """A network that hears the audio itself. It resumes from what `work` has."""
    shards = make_shards(examples, work, options.seed)
    usable, hours, faults = _aligned(
        shards, lambda s: s.prepare(labeller, sample_rate, options.seed), sample_rate, jobs
    )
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
        learner = Learner(Tdnn(biphones.width), LatticeFreeMmi(biphones, STEP), work / "network")
        learner.learn(course, jobs)
        return finished_model(learner.network, biphones, course), faults


def train_head(
    examples: Sequence[Example],
    labeller: Labeller,
    work: Path,
    options: Options,
    *,
    encoder: Encoder,
    backgrounds: Backgrounds,
    epochs: float | None,
    jobs: int,
) -> tuple[Head, Faults]:
    """As `train_network`, for a network that hears what a frozen `encoder` makes of the audio."""
    course, faults = encoded_course(
        examples,
        labeller,
        work,
        encoder=encoder,
        backgrounds=backgrounds,
        epochs=epochs,
        seed=options.seed,
        jobs=jobs,
    )
    biphones = _biphones(work / "biphones", course, labeller, options.states)
    log.info("Training a head with %d outputs", biphones.width)
    with torch_threads(jobs):
        torch.manual_seed(options.seed)
        learner = Learner(
            HeadTdnn(encoder.width, biphones.width), LatticeFreeMmi(biphones, 1), work / "network"
        )
        learner.learn(course, jobs)
    head = Head(
        network=learner.network.exported(),
        phones=biphones.phones,
        silence=biphones.silence,
        densities=biphones.densities,
        encoder_checksum=encoder.checksum,
    )
    return head, faults


def train_further(
    examples: Sequence[Example],
    labeller: Labeller,
    work: Path,
    parent: Parent,
    *,
    backgrounds: Backgrounds | None,
    epochs: float | None,
    seed: int,
    jobs: int,
) -> tuple[NeuralModel | Head, Faults]:
    """The `parent`, after it has learned from the examples. A head is given `backgrounds`."""
    model = parent.model
    if isinstance(model, NeuralModel):
        rate, shards = model.sample_rate, make_shards(examples, work, seed)
        usable, hours, faults = _aligned(shards, lambda s: s.prepare(labeller, rate, seed), rate, jobs)
        epochs = epochs or int(np.clip(_HOURS_TO_GO_ON / hours, _FEWEST_FURTHER_EPOCHS, _MOST_FURTHER_EPOCHS))
        course = Course(shards=usable[1:], held_out=usable[0], sample_rate=rate, epochs=epochs, seed=seed)
    else:
        assert parent.encoder and backgrounds
        course, faults = encoded_course(
            examples,
            labeller,
            work,
            encoder=parent.encoder,
            backgrounds=backgrounds,
            epochs=epochs or _FEWEST_HEAD_EPOCHS,
            seed=seed,
            jobs=jobs,
        )
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    strings = [
        *phones_of(course.shards, numbers, model.silence),
        parent.chatter(labeller.pronouncer.dictionary, seed),
    ]
    biphones = Biphones(model.phones, model.silence, model.densities, count_trigrams(strings))
    log.info("Training %s further", parent.name)
    with torch_threads(jobs):
        torch.manual_seed(seed)
        # The side loss's own parameters were not stored, and without them it would only unsettle the network.
        objective = LatticeFreeMmi(biphones, model.network.step, side_loss=0)
        learner = Learner(Replica(model.network), objective, work / "network")
        learner.learn(course, jobs)
    return replace(model, network=learner.network.exported()), faults


def encoded_course(
    examples: Sequence[Example],
    labeller: Labeller,
    work: Path,
    *,
    encoder: Encoder,
    backgrounds: Backgrounds,
    epochs: float | None,
    seed: int,
    jobs: int,
) -> tuple[EncodedCourse, Faults]:
    """Align and encode the examples, except those that are in `work` already."""
    shards = make_shards(examples, work, seed)
    usable, hours, faults = _aligned(
        shards, lambda s: s.prepare(labeller, RATE, seed, codecs=False), RATE, jobs
    )
    epochs = epochs or int(np.clip(_HOURS_FOR_A_HEAD / hours, _FEWEST_HEAD_EPOCHS, _MOST_EPOCHS))
    course = EncodedCourse(
        shards=usable[1:],
        held_out=usable[0],
        sample_rate=RATE,
        epochs=epochs,
        seed=seed,
        copies=min(round(_TAKES_OF_AN_HOUR / hours**0.5) or 1, _MOST_TAKES, math.ceil(epochs)),
    )
    log.info("Encoding %.1f minutes of augmented audio", 60 * hours * course.copies)
    with threadpool_limits(1):
        list(in_order(lambda take: take.prepare(encoder, backgrounds, seed), course.takes, jobs, "Encoding"))
    return course, faults


def _aligned(
    shards: Sequence[Shard], prepare: Callable[[Shard], None], rate: int, jobs: int
) -> tuple[list[Shard], float, Faults]:
    """The shards that have audio once they are prepared, and how many hours that is."""

    def length(shard: Shard) -> int:
        prepare(shard)
        return sum(len(clip.samples) for clip in shard.clips())

    with threadpool_limits(1):
        lengths = list(in_order(length, shards, jobs, "Aligning"))
    faults = sorted(fault for shard in shards for fault in shard.faults())
    usable = [shard for shard, length in zip(shards, lengths, strict=True) if length]
    if len(usable) < 2:
        reason = " ({}: {})".format(*faults[0]) if faults else ""
        raise DecoderError(f"fewer than two utterances could be aligned{reason}; give a larger corpus")
    return usable, sum(lengths) / rate / 3600, faults


def finished_model(trained: Trainable, biphones: Biphones, course: Course) -> NeuralModel:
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
