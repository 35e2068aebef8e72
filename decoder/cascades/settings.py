"""Every setting of a recognizer, with its default and its range.

A path costs `acoustic / lm_weight + graph`, where `graph` is the sum of the language model's costs, the
pronunciations', the penalties, and the HMM transitions' times `transition_scale`. Costs are negative
natural logarithms, and beams are in the same units.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from decoder.errors import OptionError

MOST_TOKENS = 1 << 40
FINAL = "final"
"""The stage that a rescoring model adds to any order."""
STAGE_NAMES = ("triphone", "phone", "word", "rescored", FINAL)
_STAGE_SETTINGS = (
    "beam",
    "max_active",
    "lattice_beam",
    "max_density",
    "merge_timings",
    "determinize",
    "minimize",
)


def setting(default: Any, low: float = 0, high: float = math.inf, *, special: bool = False) -> Any:
    """A field of `Settings`, or of the subclass in which a source declares settings of its own.

    A number must lie from `low` to `high`. A `special` setting has an effect only on the scorers and cascades
    that name it in their `uses`.
    """
    limits = {} if isinstance(default, bool | str) else {"range": (low, high)}
    return field(default=default, metadata={**limits, "special": special})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What `Recognizer.load` takes by name, and `Recognizer.settings` shows. The manual's page on settings
    explains them all."""

    order: str = "lazy"

    lm_weight: float = setting(8.0, 1e-3, 1e3)
    word_penalty: float = setting(0.0, -100, 100, special=True)
    silence_cost: float = setting(1.0, 0, 1e3, special=True)
    noise_cost: float = setting(10.0, special=True)
    """Infinity leaves the model's noises out."""
    variance_scale: float = setting(1.0, 0.1, 10, special=True)
    """Wider Gaussians forgive audio that is unlike a model's training data."""
    new_word_cost: float = setting(9.0, 0, 100, special=True)
    """What a word that was added to an n-gram model costs, as a unigram."""
    phone_cost: float = setting(2.7, 0, 1e3, special=True)
    """With a grammar, what each phone of other speech costs. Lower values reject more."""
    empty_cost: float = setting(0.0, 0, 1e3)
    """With a grammar, what hearing nothing costs. It suits a model that takes faint words for silence."""
    rejection: float = setting(math.inf)
    allowance: float = setting(4.0)
    """A result is withheld if the unscaled acoustic cost of some stretch of it exceeds that of each frame's
    best state by more than `rejection`, plus `allowance` a frame."""
    ignore_steady: bool = False
    """Give no words for tones and even noise. It suits any model whose phones are those of speech."""
    spelling_cost: float = setting(4.5, special=True)
    """With a CTC model, what a word outside the lexicon costs besides its tokens. Infinity forbids it."""
    sure_margin: float = setting(6.0, special=True)
    """Frames in a row in which one CTC token leads by this much, unscaled, are searched as one."""
    blank_cost: float = setting(0.0, 0, 100, special=True)
    """With a CTC model, what each blank frame costs, unscaled. The search takes a word's best alignment and
    not the sum of all, so without this it drops a token whose probability is spread over several frames."""
    transition_scale: float = setting(0.125, 0, 100, special=True)

    beam: float = setting(12.0, 1e-3)
    max_active: int = setting(5000, 1, MOST_TOKENS)
    history_beam: float = setting(4.0)
    """The beam among paths that are in one graph state, and differ in the state of a lazily joined M."""
    lazy_margin: float = setting(0.0, 0, 100)
    """Added to the beam where M is joined lazily, since the look-ahead there knows only part of M."""
    codeword_beam: float = setting(6.0, special=True)
    """Codewords this far behind their codebook's best, in unscaled costs, count. 0 is hard quantization."""
    codebook_reach: float = setting(math.inf, special=True)
    """Saves time: a codebook whose best score is this far behind the frame's best keeps only its best
    codeword."""
    lookahead: int = setting(100_000, 0, 1 << 31, special=True)
    """How many bigrams guide a search that has not met M yet."""
    max_arcs: int = setting(30_000_000, 1, 1 << 30)
    """A block is refused if compiling it takes a machine with more."""

    lattice_beam: float = setting(6.0)
    stage_beam: float = setting(10.0)
    """The lattice beam of every stage but the last."""
    max_density: float = setting(200_000.0, 1)
    """A lattice beam is narrowed until the lattice has at most this many arcs a second."""
    merge_timings: bool = True
    """Before the next stage, keep of each label only its best start after the same three labels. An infinite
    lattice beam keeps every start all the same."""
    determinize: bool = False
    """Keep one path for each label string before the next stage."""
    minimize: bool = False
    stages: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """Maps the name of a stage to the settings in which that stage differs."""

    speaker_mean: bool = setting(False, special=True)
    """Where speakers are known, take off their cepstral means rather than each utterance's own."""
    adapt: bool = setting(False, special=True)
    """Decode twice, the second time with features fitted to the speaker, or else to the utterance."""
    warp: bool = setting(False, special=True)
    """In adapting, first stretch the frequency axis to suit the length of the speaker's vocal tract."""
    first_beam: float = setting(math.inf, 1e-3, special=True)
    """The first of adaptation's two passes has no wider a beam."""

    posterior_scale: float = setting(0.3, 1e-3, 1e3)
    """Costs are multiplied by this when they are turned into confidences."""
    doubt: float = setting(0.1, 0, 1)
    """How far confidences are drawn toward a half, for the rivals that the lattice lacks."""
    consensus: bool = False
    """Give the words with the fewest expected errors, rather than the best path."""

    phone_lookahead: float = setting(1.0, 0, 10, special=True)
    """Multiplies the costs that guide the stages before D. Less loses fewer words, and takes longer."""
    lm_text_weight: float = setting(0.0, 0, 1)
    """The share of the user's own text in M. With 0 it is chosen from the text."""
    rescore_weight: float = setting(1.0, 0, 1)
    """How much of M's costs the rescoring model replaces. With 0 there is no such stage."""
    rescore_nbest: int = setting(100, 1, 100_000)
    """How many word strings a function that rescores is given."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if "range" in declared.metadata:
                low, high = declared.metadata["range"]
                kind = Integral if declared.type is int else Real
                is_number = isinstance(value, kind) and not isinstance(value, bool)
                if not is_number or not (low <= value <= min(high, 1e300) or value == high):
                    number = "a whole number" if declared.type is int else "a number"
                    raise OptionError(
                        f"{declared.name} must be {number} from {low:g} to {high:g}, not {value!r}"
                    )
                plain: type = int if declared.type is int else float
                object.__setattr__(self, declared.name, plain(value))
            elif declared.type in (bool, str) and type(value) is not declared.type:
                kind_name = "true or false" if declared.type is bool else "text"
                raise OptionError(f"{declared.name} must be {kind_name}, not {value!r}")
        for name, changes in self.stages.items():
            if name not in STAGE_NAMES:
                raise OptionError(f"there is no stage {name!r}; choose from {', '.join(STAGE_NAMES)}")
            if not isinstance(changes, Mapping) or changes.keys() - _STAGE_SETTINGS:
                raise OptionError(f"a stage can set only {', '.join(_STAGE_SETTINGS)}, not {changes!r}")
            of_stage(self, name, last=True)

    def changed(self, changes: Mapping[str, Any]) -> "Settings":
        """With these settings replaced; those of a stage are replaced one by one."""
        names = [declared.name for declared in fields(self)]
        if unknown := sorted(changes.keys() - names):
            raise OptionError(f"there is no setting {unknown[0]!r}; choose from {', '.join(names)}")
        stages = dict(self.stages)
        try:
            for name, stage in changes.get("stages", {}).items():
                stages[name] = {**stages.get(name, {}), **stage}
        except (TypeError, AttributeError):
            raise OptionError("stages must map a stage's name to its settings") from None
        return replace(self, **{**changes, "stages": stages})


def of_stage(settings: Settings, name: str, *, last: bool) -> Settings:
    """The settings that hold in the named stage."""
    lattice_beam = settings.lattice_beam if last else settings.stage_beam
    return replace(settings, **{"lattice_beam": lattice_beam, **settings.stages.get(name, {}), "stages": {}})


def special_settings(settings: Settings) -> set[str]:
    """The names of those that only some scorers and cascades use."""
    return {declared.name for declared in fields(settings) if declared.metadata.get("special")}
