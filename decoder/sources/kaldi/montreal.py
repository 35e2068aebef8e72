"""What the Montreal Forced Aligner (MFA) keeps beside a Kaldi model, in place of Kaldi's configuration.

It is `meta.json`, or in older models `meta.yaml`. Those leave much unsaid, which MFA's defaults fill in.
"""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from decoder._base.text import read_text
from decoder.errors import InputError
from decoder.sources.kaldi.features import DEFAULTS, FrontEnd

_MOST_CHARACTERS = 1 << 20
_OPTIONS: dict[str, tuple[str, Any]] = {
    "sample_frequency": ("sample-frequency", 16000),
    "frame_shift": ("frame-shift", 10),
    "frame_length": ("frame-length", 25),
    "dither": ("dither", 1.0),
    "preemphasis_coefficient": ("preemphasis-coefficient", 0.97),
    "snip_edges": ("snip-edges", True),
    "num_mel_bins": ("num-mel-bins", 23),
    "low_frequency": ("low-freq", 20),
    "high_frequency": ("high-freq", 7800),
    "num_coefficients": ("num-ceps", 13),
    "use_energy": ("use-energy", False),
    "energy_floor": ("energy-floor", 0),
    "raw_energy": ("raw-energy", True),
    "cepstral_lifter": ("cepstral-lifter", 22),
}
"""For each of MFA's names, Kaldi's name and the value that MFA trained with if it states none."""
_PLACES = ("_B", "_E", "_I", "_S")


class Description:
    def __init__(self, path: Path) -> None:
        self.path, self._table = path, _read_table(path)
        features = self._table.get("features")  # In the oldest, it is the words "mfcc+deltas".
        stated = features.items() if isinstance(features, dict) else ()
        self._features = {name: value for name, value in stated if value is not None}
        self.pauses = tuple(
            str(self._table.get(name) or usual)
            for name, usual in (
                ("optional_silence_phone", "sil"),
                ("other_noise_phone", "sp"),
                ("oov_phone", "spn"),
            )
        )
        """The names of the silence, and then of the noises."""
        self.takes_mean = bool(self._features.get("uses_cmvn", True))
        left, right = (self._features.get(f"splice_{side}_context", 3) for side in ("left", "right"))
        if not (isinstance(left, int) and isinstance(right, int)):
            raise InputError(path, "its splice contexts must be whole numbers; get the model again")
        self.context = left, right
        """How many frames on each side are spliced before `lda.mat`."""

    def front_end(self) -> FrontEnd:
        features = self._features
        if any(features.get(name) for name in ("use_pitch", "pitch", "use_voicing")):
            remedy = "give a model whose card lists its features as MFCC alone, as english_us_arpa's does"
            raise InputError(self.path, f"pitch features are not supported; {remedy}")
        if (kind := features.get("type", features.get("feature_type", "mfcc"))) != "mfcc":
            raise InputError(self.path, f"{kind!r:.60} features are not supported; give a model of MFCCs")
        try:
            own = {
                name: type(DEFAULTS["mfcc"][name])(features.get(theirs, usual))
                for theirs, (name, usual) in _OPTIONS.items()
            }
            return FrontEnd(DEFAULTS["mfcc"] | own)
        except (ValueError, TypeError, OverflowError, IndexError) as error:
            raise InputError(self.path, f"its features are wrong ({error}); get the model again") from None

    def phone_names(self, numbers: Collection[int]) -> list[str]:
        """The names of the phones with these numbers, in order, for a model that has no `phones.txt`."""
        if isinstance(mapping := self._table.get("phone_mapping"), dict):
            named = {number: str(name) for name, number in mapping.items() if isinstance(number, int)}
            if named.keys() >= set(numbers):
                return [named[number] for number in sorted(numbers)]
        for names in self._numberings():
            if len(names) == len(numbers):
                return names
        problem = f"its phones are not the {len(numbers)} of final.mdl"
        raise InputError(self.path, f"{problem}; put the model's own phones.txt beside it")

    def _numberings(self) -> Iterator[list[str]]:
        """MFA sorts the pauses and then the other phones. No two ways of doing so give the same count."""
        listed = self._table.get("phones")
        phones = sorted(set(map(str, listed)) - set(self.pauses)) if isinstance(listed, list | set) else []
        for pauses in (sorted(self.pauses), sorted(self.pauses[::2])):
            yield [*pauses, *phones]
            placed = [pause + place for pause in pauses for place in ("", *_PLACES)]
            yield placed + [phone + place for phone in phones for place in _PLACES]


def _read_table(path: Path) -> dict[str, Any]:
    import yaml  # Only these models need it.

    text = read_text(path, limit=_MOST_CHARACTERS)
    try:
        table = json.loads(text) if path.suffix == ".json" else yaml.safe_load(text)
    except (ValueError, RecursionError, yaml.YAMLError):
        table = None
    if not isinstance(table, dict):
        raise InputError(path, "is no description of an acoustic model, or is damaged; get the model again")
    return table
