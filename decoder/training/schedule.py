"""Which steps make each kind of model, in what order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from decoder.acoustic import HmmSet
from decoder.acoustic.alphabet import POSITIONS
from decoder.errors import OptionError
from decoder.frontend import FrontEnd
from decoder.sources.gaussian.model import GaussianModel
from decoder.training import contexts, discrete, gaussians, tree
from decoder.training.trainer import Trainer

MAX_STATES, MAX_GAUSSIANS, MAX_CODEWORDS = 100_000, 256, 4096
_FRAMES_FOR_STATE = 800
_FRAMES_FOR_CODEWORD = 200
_FLAT_ROUNDS = 6


@dataclass(frozen=True, kw_only=True)
class Options:
    acoustic: str = "gmm"
    states: int | None = None
    gaussians: int = 16
    codewords: int = 256
    seed: int = 0

    def __post_init__(self) -> None:
        if self.acoustic not in ("gmm", "vq", "tdnn"):
            raise OptionError(f"the acoustic model must be gmm, vq or tdnn, not {self.acoustic!r}")
        ranges = {"gaussians": (1, MAX_GAUSSIANS), "codewords": (2, MAX_CODEWORDS), "seed": (0, 2**32 - 1)}
        for name, (low, high) in (
            ranges | ({} if self.states is None else {"states": (1, MAX_STATES)})
        ).items():
            if not isinstance(value := getattr(self, name), int) or not low <= value <= high:
                raise OptionError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}")

    def most_states(self, frames: int) -> int:
        return self.states or min(frames // _FRAMES_FOR_STATE, 5000)


class Step(NamedTuple):
    stage: str
    run: Callable[[Trainer], None]


def first_model(phones: list[str], silence: int, noises: tuple[int, ...], rate: int) -> GaussianModel:
    """Monophones that are all alike."""
    front_end = FrontEnd(
        sample_rate=rate,
        window=0.025,
        remove_dc=True,
        num_filters=25,
        low_frequency=100.0,
        high_frequency=min(0.475 * rate, 7000.0),
        round_filters=False,
        floor=0.001,
        remove_noise=True,
        transform="dct",
        lifter=22,
        splice=True,
        projection=tuple(map(tuple, _slopes()[list(discrete.ORDER)].tolist())),
    )
    size = len(phones)
    states = np.arange(size * contexts.HMM_STATES, dtype=np.int32).reshape(size, 1, -1)
    table = np.broadcast_to(states, (len(POSITIONS), size, size, size, contexts.HMM_STATES))
    tying, hmms, topologies = tree.distinct_hmms(table)
    return GaussianModel(
        front_end=front_end,
        mixtures=gaussians.flat_mixtures(states.size, front_end.dimensions),
        hmms=HmmSet(
            phones=tuple(phones),
            silence=silence,
            noises=noises,
            tying=tying,
            states=hmms,
            topologies=topologies,
            transitions=contexts.transitions(np.zeros((2, states.size))),
        ),
    )


def _slopes() -> np.ndarray:
    """The map from nine spliced frames to the middle one's cepstra, their slopes, and the slopes' slopes."""
    slope = np.arange(-2, 3) / 10
    windows = np.pad([1], 4), np.pad(slope, 2), np.convolve(slope, slope)
    return np.kron(np.stack(windows), np.eye(FrontEnd.num_cepstra))


def schedule(options: Options) -> list[Step]:
    """Both kinds start from single Gaussians, which find the phones in untimed speech more surely."""
    start = [Trainer.start_flat, *[_round(1)] * _FLAT_ROUNDS]
    rest = _discrete(options) if options.acoustic == "vq" else _continuous(options)
    return [Step("audio", Trainer.read_audio), *(Step("flat start", run) for run in start), *rest]


def _discrete(options: Options) -> Iterator[Step]:
    def quantize(trainer: Trainer) -> None:
        trainer.quantize(int(np.clip(trainer.frames // _FRAMES_FOR_CODEWORD, 2, options.codewords)))

    for run in (_round(2), _round(4), _round(4), quantize, _round(), _round(), Trainer.estimate_transitions):
        yield Step("monophones", run)
    for run in (_tie(options), _round(), _round(), Trainer.estimate_transitions):
        yield Step("triphones", run)


def _continuous(options: Options) -> Iterator[Step]:
    def share(part: int) -> int:
        return max(1, options.gaussians // part)

    def grow(part: int) -> Callable[[Trainer], None]:
        return _round(share(part), realign=False)

    monophones = [_round(share(part)) for part in (8, 4, 4, 2, 1, 1)]
    triphones = [_tie(options), grow(8), _round(share(4)), _round(share(4))]
    projected = [Trainer.project, _tie(options), Trainer.rotate, grow(8), Trainer.rotate, _round(share(4))]
    projected += [Trainer.rotate, grow(2), Trainer.rotate]
    adapted = [
        Trainer.adapt,
        _round(share(2)),
        Trainer.adapt,
        _tie(options),
        grow(8),
        grow(4),
        _round(share(2)),
    ]
    adapted += [Trainer.adapt, grow(1), _round(share(1)), Trainer.estimate_transitions, Trainer.add_unadapted]
    stages = {
        "monophones": [*monophones, Trainer.estimate_transitions],
        "triphones": triphones,
        "projected triphones": projected,
        "adapted triphones": adapted,
    }
    return (Step(stage, run) for stage, runs in stages.items() for run in runs)


def _round(size: int = 1, *, realign: bool = True) -> Callable[[Trainer], None]:
    def run(trainer: Trainer) -> None:
        if realign:
            trainer.align()
        trainer.estimate(size)
        for _ in range(2 if size > 1 else 0):  # Halves that were just split need passes to move apart.
            trainer.estimate()

    return run


def _tie(options: Options) -> Callable[[Trainer], None]:
    return lambda trainer: trainer.tie(options.most_states(trainer.frames))
