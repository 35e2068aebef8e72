"""From a corpus and a dictionary to a model folder."""

import logging
import math
import statistics
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from decoder._base.cache import digest, file_digest
from decoder._base.extras import from_extra
from decoder._base.jobs import count_jobs, in_order
from decoder._base.text import fold
from decoder.acoustic.hmm_set import MAX_PHONES
from decoder.corpus.listings.reading import Corpus, utterances_of
from decoder.corpus.utterance import Utterance, command_of
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.lexicon import Pronunciation, read_lexicon
from decoder.sources.folder import find_file
from decoder.sources.gaussian.model import GaussianModel
from decoder.sources.whisper.encoder import Encoder
from decoder.sources.whisper.features import RATE
from decoder.sources.whisper.weights import lasting_name, load_encoder
from decoder.training.batches import UNREADABLE, Example, make_batches
from decoder.training.folder import LEFT_OUT, MISSING, MONOPHONES, Acoustics, Folder
from decoder.training.neural.backgrounds import Backgrounds
from decoder.training.neural.labels import Labeller, aligner_digest
from decoder.training.parent import Parent
from decoder.training.schedule import Options, first_model, schedule
from decoder.training.teacher import labelled
from decoder.training.trainer import Trainer
from decoder.training.vocabulary import Vocabulary

log = logging.getLogger(__name__)

_HIGHEST_RATE = 16000
_UNKNOWN_SOUND = "+SPN+"
_WEIGHTS = {"gmm": {"lm_weight": 14.0, "word_penalty": 1.0}, "vq": {"lm_weight": 6.0}}
_SMALL_VOCABULARY = 2000  # Words, up to which a wide beam costs little.
_WIDE_BEAM, _BEAM = 22.0, 14.0
_MOST_EPOCHS = 10_000


@dataclass(frozen=True, kw_only=True)
class Trained:
    """What a training could not use."""

    left_out: dict[str, str]
    """The IDs of the utterances that the model learned nothing from, and why."""
    failed: tuple[str, ...]
    """The IDs of the utterances that were left out because their audio could not be read."""
    missing_words: dict[str, int]
    """The words of the transcripts that the lexicon lacks, and how often each occurs."""


class _Ears(NamedTuple):
    """What a head hears the corpus through."""

    encoder: Encoder
    backgrounds: Backgrounds

    @classmethod
    def load(
        cls, encoder: Encoder | StrPath | None, noises: StrPath | None, rooms: StrPath | None
    ) -> "_Ears | None":
        if encoder is not None:
            return cls(
                encoder if isinstance(encoder, Encoder) else load_encoder(encoder),
                Backgrounds.read(noises, rooms, RATE),
            )
        if noises is not None or rooms is not None:
            raise OptionError("noises and rooms are for a head; give an encoder with them")
        return None


class _Plan(NamedTuple):
    """How a network is to be trained."""

    options: Options
    sample_rate: int
    epochs: float | None
    align_with: StrPath | None
    ears: _Ears | None
    parent: Parent | None


def train(
    corpus: Corpus,
    lexicon: StrPath | None,
    out: StrPath,
    *,
    acoustic: str = Options.acoustic,
    lm: StrPath | None = None,
    states: int | None = None,
    gaussians: int = Options.gaussians,
    codewords: int = Options.codewords,
    seed: int = 0,
    encoding: str | None = None,
    jobs: int | None = None,
    epochs: float | None = None,
    align_with: StrPath | None = None,
    encoder: StrPath | None = None,
    noises: StrPath | None = None,
    rooms: StrPath | None = None,
    from_model: StrPath | None = None,
    teacher: StrPath | None = None,
) -> Trained:
    """Train a model in the folder `out`, or go on with the same training if it was cut short.

    `acoustic` is "gmm", "vq" or "tdnn". `states`, `gaussians` in a state and `codewords` in a stream are the
    most that it may have. The model gets a copy of `lexicon`, and of `lm` or else a trigram of the
    transcripts. It depends on the `seed`; `jobs` changes only the rounding in a network.

    A "tdnn" is a neural network, which goes through the corpus `epochs` times. It learns from the alignments
    of the model `align_with`, or else of a "gmm" that is trained first.

    With an `encoder`, the network is a head on that frozen encoder of Whisper's: "whisper-base", or a folder
    in CTranslate2's format. `noises` and `rooms` are folders of recorded sounds and of impulse responses,
    which the head then hears besides those that are made up.

    With `from_model`, that neural model is trained further. The new one has its lexicon if `lexicon` is None,
    its n-gram unless `lm` is given, and its settings.

    The model `teacher` transcribes the utterances that have no text, and the stretches that it is sure of are
    learned from.
    """
    parent = None if from_model is None else _parent(from_model, acoustic, states, encoder)
    acoustic = "tdnn" if parent else acoustic
    chosen = Options(acoustic=acoustic, states=states, gaussians=gaussians, codewords=codewords, seed=seed)
    _check_network_options(acoustic, epochs, align_with, encoder)
    jobs, ears = count_jobs(jobs), _Ears.load(parent.encoder if parent else encoder, noises, rooms)
    lexicon, lm = _file("lexicon", lexicon, parent), _file("lm", lm, parent)
    if lexicon is None:
        raise OptionError("give the pronunciations with --lexicon FILE, or --lexicon en-us")
    utterances, pronunciations = utterances_of(corpus, encoding), read_lexicon(lexicon, encoding=encoding)
    left_out = [(entry.id, "it has no transcript") for entry in utterances if entry.text is None]
    if teacher is not None:
        utterances, left_out = labelled(utterances, teacher, Path(out), jobs)
    words = Vocabulary(utterances, pronunciations, lexicon)
    model = first_model(*_phones(words.sounds.values(), lexicon), _sample_rate(utterances))

    sources = [digest(*pronunciations), lm and file_digest(lm), _corpus_digest(utterances, jobs)]
    if acoustic == "tdnn":
        sources.append(digest(epochs and float(epochs), align_with and aligner_digest(align_with)))
    sources += [digest(ears.encoder.checksum, ears.backgrounds.digest)] if ears else []
    sources += [parent.digest] if parent else []
    folder = Folder(Path(out), digest(chosen, model.front_end, len(schedule(chosen)), *sources)[:16])
    if folder.is_finished():
        log.info("%s is trained already", out)
        return _outcome(folder)
    folder.start_work()
    folder.write_list(MISSING, words.missing.most_common())
    folder.write_lexicon(dict.fromkeys(chain(pronunciations, *words.sounds.values())))  # With the guesses.
    lm_name, vocabulary = folder.write_lm(lm, encoding, words.sentences())
    settings: dict[str, Any] = (
        parent.settings if parent else {"beam": _WIDE_BEAM if vocabulary <= _SMALL_VOCABULARY else _BEAM}
    )
    given = [corpus] if isinstance(corpus, str | PathLike) else corpus if isinstance(corpus, list) else []
    words.report(
        (path for path in given if isinstance(path, str | PathLike)), encoding, folder.path / MISSING
    )
    trained: Acoustics
    if acoustic == "tdnn":
        plan = _Plan(chosen, model.front_end.sample_rate, epochs, align_with, ears, parent)
        trained, faults = _train_network(words.examples, folder, plan, jobs)
    else:
        trainer = Trainer(make_batches(words.examples, folder.work), words.dictionary, jobs, model)
        settings |= _WEIGHTS[acoustic] | {"speaker_mean": any(entry.speaker for entry in utterances)}
        # The sound of unknown words is speech, and as a noise it would swallow known ones.
        settings["noise_cost"] = math.inf
        with threadpool_limits(1):
            _run(trainer, folder, chosen, lm_name, settings)
        trained, faults = trainer.model, [fault for batch in trainer.batches for fault in batch.faults()]
        settings["adapt"] = trainer.model.adapted is not None
    folder.write_list(LEFT_OUT, left_out + faults)
    folder.write_model(
        trained,
        lm_name,
        settings,
        encoder=lasting_name(ears.encoder) if ears else None,
        presets=parent.presets if parent else None,
    )
    return _finished(folder, left_out + faults)


def _parent(name: StrPath, acoustic: str, states: int | None, encoder: StrPath | None) -> Parent:
    if acoustic == "vq" or states is not None or encoder is not None:
        raise OptionError(
            "--from keeps the model's own network and states; leave out --acoustic, --states and --encoder"
        )
    return Parent(name)


def _file(kind: str, given: StrPath | None, parent: Parent | None) -> Path | None:
    return find_file(given, kind) if given is not None else parent.file(kind) if parent else None


def _check_network_options(
    acoustic: str, epochs: float | None, align_with: StrPath | None, encoder: StrPath | None
) -> None:
    if acoustic != "tdnn":
        if epochs is not None or align_with is not None:
            raise OptionError("--epochs and --align-with are for a network; give --acoustic tdnn with them")
        if encoder is not None:
            raise OptionError("--encoder is for a network; give --acoustic tdnn with it")
        return
    from_extra("torch", "neural", "training a network")
    if epochs is not None and not (isinstance(epochs, Real) and 0 < epochs <= _MOST_EPOCHS):
        raise OptionError(f"epochs must be a number above 0, and at most {_MOST_EPOCHS:,}, not {epochs!r}")


def _train_network(
    examples: Sequence[Example], folder: Folder, plan: _Plan, jobs: int
) -> tuple[Acoustics, list[tuple[str, str]]]:
    from decoder.training.neural.run import train_further, train_head, train_network

    options, rate, epochs, align_with, ears, parent = plan
    lexicon, work = folder.path / "lexicon.txt", folder.work
    if (align_with := align_with or (parent.name if parent else None)) is None:
        align_with, utterances = work / "gmm", [example.utterance for example in examples]
        train(utterances, lexicon, align_with, gaussians=options.gaussians, seed=options.seed, jobs=jobs)
    labeller = Labeller(align_with, lexicon)
    if parent:
        backgrounds = ears.backgrounds if ears else None
        return train_further(
            examples,
            labeller,
            work,
            parent,
            backgrounds=backgrounds,
            epochs=epochs,
            seed=options.seed,
            jobs=jobs,
        )
    if ears:
        return train_head(examples, labeller, work, options, **ears._asdict(), epochs=epochs, jobs=jobs)
    return train_network(examples, labeller, work, options, sample_rate=rate, epochs=epochs, jobs=jobs)


def _outcome(folder: Folder) -> Trained:
    left_out = folder.read_list(LEFT_OUT)
    return Trained(
        left_out=left_out,
        failed=tuple(id for id, reason in left_out.items() if reason.startswith(UNREADABLE)),
        missing_words={word: int(n) for word, n in folder.read_list(MISSING).items() if n.isdecimal()},
    )


def _run(trainer: Trainer, folder: Folder, options: Options, lm: str, settings: dict[str, Any]) -> None:
    steps, done = schedule(options), folder.resume(trainer)
    if done:
        log.info("Resuming after step %d of %d", done, len(steps))
    for number, (stage, run) in enumerate(steps[done:], done + 1):
        if stage != MONOPHONES and steps[number - 2].stage == MONOPHONES:
            folder.write_model(trainer.model, lm, settings, inside=MONOPHONES)
        trainer.random = np.random.default_rng([options.seed, number])
        trainer.title, before = f"Step {number} of {len(steps)}, {stage}", trainer.likelihood
        run(trainer)
        folder.checkpoint(trainer, number)
        if trainer.likelihood != before:
            log.info(
                "%s: log-likelihood %.3f a frame; %s", trainer.title, trainer.likelihood, _size(trainer.model)
            )
    log.info("Trained on %.1f minutes of audio", trainer.frames / trainer.model.front_end.frame_rate / 60)


def _finished(folder: Folder, left_out: list[tuple[str, str]]) -> Trained:
    folder.clear_work()
    if left_out:
        listed = f"see {folder.path / LEFT_OUT}"
        log.warning("left out %d of the utterances, such as %s (%s); %s", len(left_out), *left_out[0], listed)
    log.info("Trained %s", folder.path)
    return _outcome(folder)


def _size(model: GaussianModel) -> str:
    mixtures = model.mixtures
    if len(mixtures.weights) > 1:
        return f"{mixtures.num_states:,} states, {mixtures.weights.shape[1]:,} codewords a stream"
    return f"{mixtures.num_states:,} states, {(mixtures.weights > 1e-6).sum():,} Gaussians"


def _phones(
    found: Iterable[Sequence[Pronunciation]], lexicon: Path
) -> tuple[list[str], int, tuple[int, ...]]:
    """The phones that the transcripts need, that of silence, and that of unknown words if there are any."""
    found = list(found)
    phones = sorted({phone for entries in found for entry in entries for phone in entry.phones})
    silence = next((phone for phone in phones if fold(phone) == "sil"), "SIL")
    noises = [] if all(found) else [_UNKNOWN_SOUND]
    phones = list(dict.fromkeys([*phones, silence, *noises]))
    if len(phones) > MAX_PHONES:
        problem = f"uses {len(phones):,} phones, and a model can have {MAX_PHONES}"
        raise InputError(lexicon, f"{problem}; merge some, such as those that differ only in stress or tone")
    return phones, phones.index(silence), tuple(map(phones.index, noises))


def _sample_rate(utterances: Sequence[Utterance]) -> int:
    """The sample rate of a typical recording, but no more than speech needs."""
    rates = []
    for utterance in utterances[:: 1 + len(utterances) // 25]:
        with suppress(DecoderError), utterance.open() as recording:
            rates.append(recording.rate)
    return min(statistics.median_low(rates or [_HIGHEST_RATE]), _HIGHEST_RATE)


def _corpus_digest(utterances: Sequence[Utterance], jobs: int) -> str:
    def content(path: Path) -> str | None:
        with suppress(InputError):
            return file_digest(path) if path.is_file() else None
        return None

    paths = list(dict.fromkeys(entry.audio for entry in utterances))
    contents = dict(zip(paths, in_order(content, paths, jobs, "Checking the corpus"), strict=True))
    return digest(
        *(
            (u.id, contents[u.audio], u.start, u.end, u.channel, command_of(u), u.speaker, u.text)
            for u in utterances
        )
    )
