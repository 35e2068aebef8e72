"""The steps of Viterbi training. Each is a pass or a few over the batches, and improves the model.

A step reads only what earlier steps finished, so one that was cut short can simply be run again.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from threading import Lock

import numpy as np

from decoder._base.jobs import Result, in_order
from decoder.acoustic import Mixtures
from decoder.acoustic.adaptation import TransformStatistics
from decoder.acoustic.selection import Selector
from decoder.alignment.pronouncers import HmmPronouncer
from decoder.alignment.viterbi import viterbi
from decoder.cascades.settings import Settings
from decoder.errors import DecoderError
from decoder.frontend import Features, FrontEnd
from decoder.frontend.quantization import train_codebooks
from decoder.fst import Machine
from decoder.fst.machine import pack_machine, unpack_machine
from decoder.sources.gaussian.costs import MixtureCosts
from decoder.sources.gaussian.model import GaussianModel
from decoder.sources.gaussian.speakers import speaker_transform
from decoder.spoken import Dictionary, Script
from decoder.training import contexts, discrete, gaussians, tree
from decoder.training.batches import UNALIGNED, Batch

_SETTINGS = Settings(lm_weight=10, silence_cost=0.7, noise_cost=math.inf)
_BEAMS = (12.0, 50.0)
_PROJECTED = 40  # Dimensions after LDA.
_SAMPLE = 100_000  # Frames for k-means, and for a rotation.
_TOO_SHORT = "the audio is too short for its transcript"
_NO_FIT = "the transcript does not fit the audio"


@dataclass
class Trainer:
    batches: Sequence[Batch]
    dictionary: Dictionary
    jobs: int
    model: GaussianModel
    """The model so far. This field and those after it are all that a checkpoint holds."""
    adaptations: int = 0
    """How many times the speakers' transforms have been estimated."""
    frames: int = 0
    """The number of frames that were aligned."""
    likelihood: float = 0.0
    """The mean log-likelihood of a frame, before the latest estimate."""

    def __post_init__(self) -> None:
        self.random, self.title = np.random.default_rng(0), "Training"

    def read_audio(self) -> None:
        list(self._each(lambda batch: batch.read_audio(self.model.front_end)))

    def start_flat(self) -> None:
        model = self.model
        numbers = {phone: number for number, phone in enumerate(model.hmms.phones)}

        @cache
        def spelling(word: str) -> list[int]:
            found = self.dictionary.sounds(word)
            return [numbers[phone] for phone in found[0].phones] if found else list(model.hmms.noises)

        def spread(batch: Batch) -> None:
            values, silent = batch.features(
                replace(model.front_end, splice=False, projection=None, columns=(0,))
            )
            aligned = np.full(len(values), UNALIGNED, np.int32)
            faults = {}
            for number, (first, end) in enumerate(pairwise(batch.bounds())):
                phones = [phone for word in batch.examples[number].words for phone in spelling(word)]
                heard = first + np.flatnonzero(~silent[first:end])
                if (even := contexts.even_contexts(model, phones, values[heard, 0])) is None:
                    faults[str(number)] = _TOO_SHORT
                else:
                    aligned[heard] = even
            batch.save("alignment", faults, {"contexts": aligned})

        list(self._each(spread))
        self._start_densities()

    def align(self) -> None:
        model, selector = self.model, Selector(self.model.mixtures)
        roots, graphs = contexts.monophone_states(model), self._graphs()

        def align_batch(batch: Batch) -> None:
            features = batch.features(model.front_end, self._transforms)
            aligned = np.full(len(features.values), UNALIGNED, np.int32)
            faults = {}
            spans = zip(pairwise(batch.bounds()), graphs(batch), strict=True)
            for number, ((first, end), graph) in enumerate(spans):
                own = Features(*(array[first:end] for array in features))
                costs = (
                    discrete.DiscreteCosts(model, own).costs
                    if discrete.is_discrete(model)
                    else MixtureCosts(model, selector, own).costs
                )
                for beam in _BEAMS:
                    path = viterbi(graph, costs, end - first, scale=1 / _SETTINGS.lm_weight, beam=beam)
                    if path.complete:
                        break
                if path.complete and not own.silent.all():
                    aligned[first:end] = contexts.contexts_of(model, roots[path.scores], path.ranks)
                else:
                    faults[str(number)] = "the audio holds no signal" if own.silent.all() else _NO_FIT
            aligned[features.silent] = UNALIGNED
            batch.save("alignment", faults, {"contexts": aligned})

        list(self._each(align_batch))

    def estimate(self, size: int = 1) -> None:
        """Fit the densities to the alignment, and split Gaussians until a state may have `size`."""
        mixtures = self._tables() if discrete.is_discrete(self.model) else self._mixtures(size)
        self.model = replace(self.model, mixtures=mixtures)

    def estimate_transitions(self) -> None:
        def count(batch: Batch) -> np.ndarray:
            aligned = batch.contexts()
            return contexts.transition_counts(self.model, aligned[aligned != UNALIGNED])

        transitions = contexts.transitions(np.asarray(sum(self._each(count))))
        self.model = replace(self.model, hmms=replace(self.model.hmms, transitions=transitions))

    def quantize(self, size: int) -> None:
        """Make the model discrete, with codebooks of `size` codewords."""
        sample = np.vstack(list(self._each(lambda batch: self._aligned(batch)[0][:: self._stride].copy())))
        codebooks = train_codebooks(sample, discrete.WIDTHS, size, seed=int(self.random.integers(1 << 31)))
        counts = np.zeros((len(discrete.WIDTHS), size, self.model.mixtures.num_states))
        mixtures = discrete.estimate_tables(codebooks, counts, contexts.monophone_states(self.model))
        self.model = replace(self.model, mixtures=mixtures)
        self._start_densities()

    def tie(self, most: int) -> None:
        """Grow a tree with up to `most` leaves, and start their densities afresh."""

        def gather(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
            aligned = batch.contexts()
            frames = np.flatnonzero(aligned != UNALIGNED)
            values = batch.features(self.model.front_end, self._transforms).values
            return gaussians.moments(values, frames, aligned[frames], np.ones(len(frames)))

        seen, totals = np.zeros(0, np.int32), np.zeros((0, 1 + 2 * self.model.front_end.dimensions))
        for own, sums in self._each(gather):
            new = np.setdiff1d(own, seen, assume_unique=True)
            places = np.searchsorted(seen, new)
            seen, totals = np.insert(seen, places, new), np.insert(totals, places, 0, axis=0)
            totals[np.searchsorted(seen, own)] += sums
        table = tree.tie_states(seen, totals, contexts.context_shape(self.model), most)
        tying, states, topologies = tree.distinct_hmms(table)
        size, old = int(table.max()) + 1, self.model.mixtures
        if discrete.is_discrete(self.model):
            mixtures = discrete.estimate_tables(
                old.codebooks, np.zeros((*old.weights.shape[:2], size)), np.zeros(size, int)
            )
        else:
            mixtures = gaussians.flat_mixtures(size, self.model.front_end.dimensions)
        hmms = replace(self.model.hmms, tying=tying, states=states, topologies=topologies)
        self.model = replace(self.model, hmms=hmms, mixtures=mixtures)
        self.estimate_transitions()
        self._start_densities()

    def project(self) -> None:
        """Put LDA of spliced frames, with the tied states as classes, in place of the front end's slopes."""
        wide = replace(self.model.front_end, projection=None)

        def gather(batch: Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            values, states = self._aligned(batch, wide)
            frames, precise = np.arange(len(values)), values.astype(np.float64)
            return *gaussians.moments(values, frames, states, np.ones(len(values))), precise.T @ precise

        totals = np.zeros((self.model.mixtures.num_states, 1 + 2 * wide.dimensions))
        products = np.zeros((wide.dimensions, wide.dimensions))
        for states, sums, own_products in self._each(gather):
            totals[states] += sums
            products += own_products
        self._move_to(wide, gaussians.discriminants(totals, products, _PROJECTED))

    def rotate(self) -> None:
        """Turn the projected features so that diagonal covariances fit them better."""
        selector, front_end = Selector(self.model.mixtures), self.model.front_end

        def gather(batch: Batch) -> TransformStatistics:
            values, states = (array[:: self._stride] for array in self._aligned(batch))
            own = TransformStatistics(front_end.dimensions)
            if len(values):
                means, precisions = selector.expected(values, states)
                own.add(values - means, np.zeros_like(means), precisions)
                own.add_prior(np.zeros_like(means), precisions, front_end.dimensions)
            return own

        statistics = TransformStatistics(front_end.dimensions)
        for own in self._each(gather):
            statistics += own
        self._move_to(front_end, statistics.solve()[:, :-1] @ np.array(front_end.projection))

    def adapt(self) -> None:
        """Estimate each speaker's transform. From now on the model is of adapted features."""
        model, selector = self.model, Selector(self.model.mixtures)

        def fit(batch: Batch) -> None:
            values, aligned = batch.features(model.front_end).values, batch.contexts()
            earlier = batch.load(self._transforms).arrays["transforms"] if self._transforms else None
            transforms = []
            for speaker, (first, end) in enumerate(pairwise(batch.bounds()[list(batch.speakers)])):
                frames = first + np.flatnonzero(aligned[first:end] != UNALIGNED)
                states = contexts.tied_states(model, aligned[frames])
                start = None if earlier is None else earlier[speaker]
                transforms.append(speaker_transform(model, selector, values[frames], states, start=start))
            batch.save(f"transforms{self.adaptations + 1}", {}, {"transforms": np.stack(transforms)})

        list(self._each(fit))
        self.adaptations += 1

    def add_unadapted(self) -> None:
        """Give the model densities for features as they come, for decoding's first pass."""
        likelihood = self.likelihood
        plain = self._mixtures(1, self.model.front_end)
        self.model, self.likelihood = (
            replace(self.model, mixtures=plain, adapted=self.model.mixtures),
            likelihood,
        )

    @property
    def _transforms(self) -> str | None:
        return f"transforms{self.adaptations}" if self.adaptations else None

    @property
    def _stride(self) -> int:
        return 1 + self.frames // _SAMPLE

    def _each(self, work: Callable[[Batch], Result]) -> Iterator[Result]:
        return in_order(work, self.batches, self.jobs, self.title)

    def _aligned(self, batch: Batch, unadapted: FrontEnd | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The aligned frames' values, as the model sees them or by another front end, and their states."""
        features = (
            batch.features(unadapted) if unadapted else batch.features(self.model.front_end, self._transforms)
        )
        aligned = batch.contexts()
        kept = aligned != UNALIGNED
        return features.values[kept], contexts.tied_states(self.model, aligned[kept])

    def _start_densities(self) -> None:
        """Estimate in place of densities that say nothing, and whose likelihood is not worth showing."""
        likelihood = self.likelihood
        self.estimate()
        self.likelihood = likelihood

    def _move_to(self, front_end: FrontEnd, projection: np.ndarray) -> None:
        front_end = replace(front_end, projection=tuple(map(tuple, projection.round(6).tolist())))
        self.model = replace(self.model, front_end=front_end, mixtures=self._mixtures(1, front_end))

    def _mixtures(self, size: int, unadapted: FrontEnd | None = None) -> Mixtures:
        """Estimate mixtures from the alignment.

        With a front end, the Gaussians keep their frames, but are fitted to its view of them.
        """
        selector = Selector(self.model.mixtures)

        def gather(batch: Batch) -> tuple[np.ndarray, np.ndarray, float] | None:
            values, states = self._aligned(batch)
            targets = self._aligned(batch, unadapted)[0] if unadapted else values
            return gaussians.gaussian_moments(selector, values, states, targets) if len(values) else None

        width = 1 + 2 * (unadapted or self.model.front_end).dimensions
        totals, likelihood = np.zeros((*self.model.mixtures.codebooks.means.shape[:2], width)), 0.0
        for seen, sums, own in filter(None, self._each(gather)):
            totals.reshape(-1, width)[seen] += sums
            likelihood += own
        self._record(totals[:, :, 0].sum(), likelihood)
        return gaussians.estimate_mixtures(totals, size, self.random)

    def _tables(self) -> Mixtures:
        old = self.model.mixtures

        def count(batch: Batch) -> np.ndarray:
            return discrete.codeword_counts(old.codebooks, *self._aligned(batch), old.num_states)

        counts = np.asarray(sum(self._each(count)))
        self._record(counts[0].sum(), float((counts * np.log(old.weights)).sum()))
        return discrete.estimate_tables(old.codebooks, counts, contexts.monophone_states(self.model))

    def _record(self, frames: float, likelihood: float) -> None:
        if not frames:
            id, fault = self.batches[0].faults()[0]
            raise DecoderError(f"no utterance could be aligned; check the corpus, such as {id}: {fault}")
        self.frames, self.likelihood = round(frames), likelihood / frames

    @cached_property
    def _scripts(self) -> dict[str | None, Script]:
        texts = dict.fromkeys(example.utterance.text for batch in self.batches for example in batch.examples)
        return {text: Script.of(text or "", self.dictionary) for text in texts}

    def _graphs(self) -> Callable[[Batch], list[Machine]]:
        """Each example's graph. They are kept on disk for as long as the tree and the transitions last."""
        model, lock = self.model, Lock()
        key = model.hmms.digest
        words = (word for script in self._scripts.values() for word in script.vocabulary())
        shared = cache(lambda: HmmPronouncer(model.hmms, self.dictionary, _SETTINGS).graphs(words))

        def graphs(batch: Batch) -> list[Machine]:
            prefixes = [f"{number}." for number in range(len(batch.examples))]
            if batch.has("graphs") and (stored := batch.load("graphs")).meta["key"] == key:
                return [unpack_machine(stored.meta[prefix], stored.arrays, prefix) for prefix in prefixes]
            with lock:
                graph_of = shared().script_graph
            graph = cache(lambda text: graph_of(self._scripts[text]).machine)
            machines = [graph(example.utterance.text) for example in batch.examples]
            meta: dict[str, object] = {"key": key}
            arrays: dict[str, np.ndarray] = {}
            for prefix, machine in zip(prefixes, machines, strict=True):
                meta[prefix], own = pack_machine(machine, prefix)
                arrays |= own
            batch.save("graphs", meta, arrays)
            return machines

        return graphs
