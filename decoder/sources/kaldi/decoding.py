"""The beams, scales and endpoints that a model is meant to be decoded with."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from decoder._base.text import MAX_SETTINGS, read_lines, read_text
from decoder.cascades.settings import MOST_TOKENS, Settings
from decoder.errors import InputError, OptionError
from decoder.sources.kaldi.layout import Layout
from decoder.sources.kaldi.options import read_options
from decoder.sources.network.graph import MAX_STEP
from decoder.sources.source import Endpoints

_KALDI: dict[str, Any] = {
    "beam": 16.0,
    "max-active": MOST_TOKENS,
    "min-active": 200,
    "lattice-beam": 10.0,
    "acoustic-scale": 0.1,
    "frame-subsampling-factor": 1,
    "endpoint.silence-phones": "",
    "endpoint.rule1.min-trailing-silence": 5.0,
    "endpoint.rule2.min-trailing-silence": 0.5,
    "endpoint.rule4.min-trailing-silence": 2.0,
    "endpoint.rule5.min-utterance-length": 20.0,
}
"""The defaults of Kaldi's programs. Those below are what its scripts, and Vosk's older layout, change."""
_GMM = {"beam": 13.0, "max-active": 7000, "lattice-beam": 6.0, "acoustic-scale": 1 / 12}
_NETWORK = {"beam": 15.0, "max-active": 7000, "lattice-beam": 8.0}
_OLD_VOSK = _GMM | {"acoustic-scale": 1.0, "frame-subsampling-factor": 3}
_LAZY_MARGIN = 2.0  # Kaldi's beams were chosen for a search that looks ahead with all of M.
_FIRST_BEAM = 10.0  # Of the pass that a speaker is adapted to.
_VARIABLES = {
    **{name: name.replace("_", "-") for name in ("beam", "first_beam", "lattice_beam", "max_active")},
    **dict.fromkeys(("latbeam", "lat_beam"), "lattice-beam"),
    "acwt": "acoustic-scale",
}
"""The variables that a `decode.config` may set for Kaldi's scripts, with the option that each becomes."""
_ASSIGNMENT = re.compile(r"""(?:^|[\s;])(\w+)=["']?([^\s;"']*)""")
_RULE_PARTS = ("must-contain-nonsilence", "min-trailing-silence", "max-relative-cost", "min-utterance-length")
_UNUSED = (
    *(f"endpoint.rule{rule}.{part}" for rule in range(1, 6) for part in _RULE_PARTS),
    *("frames-per-chunk", "extra-left-context-initial", "debug-computation", "print-args", "verbose"),
    *("prune-interval", "beam-delta", "hash-ratio", "delta", "max-mem", "minimize", "phone-determinize"),
    *("word-determinize", "determinize-max-delay", "determinize-min-chunk-size", "determinize-max-active"),
)


class Decoding(NamedTuple):
    settings: Settings
    endpoints: Endpoints
    step: int
    """The network gives one output for this many frames."""
    silence_phones: str


def read_decoding(layout: Layout, *, is_network: bool, is_chain: bool) -> Decoding:
    path, is_adapted = layout.decoding, not is_network and layout.beside_model("final.alimdl")
    if layout.is_vosk:
        options = read_options(path, _KALDI if path else _KALDI | _OLD_VOSK, _UNUSED)
    else:
        options = _KALDI | (_NETWORK if is_network else _GMM) | ({"acoustic-scale": 1.0} if is_chain else {})
        if path := layout.beside_model("frame_subsampling_factor"):
            text = read_text(path, limit=MAX_SETTINGS).strip()
            options["frame-subsampling-factor"] = int(text) if text.isdecimal() and len(text) < 9 else 0
        elif is_chain:
            options["frame-subsampling-factor"] = 3
        if layout.configurations and (script := layout.configurations / "decode.config").exists():
            given = _script_options(script)
            if is_network:  # The file was written for the experiment's GMMs, so it only widens the search.
                given = {name: max(given[name], options[name]) for name in given.keys() & _NETWORK}
            options |= given
    idle, pause, unfinished, long = (
        value for name, value in options.items() if name.startswith("endpoint.rule")
    )
    try:
        if not 1 <= options["frame-subsampling-factor"] <= MAX_STEP:
            raise OptionError(f"the frame subsampling factor must be a whole number from 1 to {MAX_STEP}")
        if not (options["acoustic-scale"] > 0 and min(idle, pause, unfinished, long) >= 0):
            raise OptionError("the acoustic scale and the endpoints' times must be positive")
        settings = Settings(
            lm_weight=1 / options["acoustic-scale"],
            transition_scale=1.0,
            beam=options["beam"],
            max_active=options["max-active"],
            lattice_beam=options["lattice-beam"],
            first_beam=options.get("first-beam", _FIRST_BEAM if is_adapted else math.inf),
            lazy_margin=_LAZY_MARGIN,
            posterior_scale=1.0,
        )
    except OptionError as error:
        raise InputError(path or layout.folder, f"{error}; correct it") from None
    endpoints = Endpoints(pause=pause, unfinished_pause=unfinished, idle=idle, long_phrase=long)
    return Decoding(
        settings,
        endpoints,
        options["frame-subsampling-factor"] if is_network else 1,
        options["endpoint.silence-phones"],
    )


def _script_options(path: Path) -> dict[str, Any]:
    """Kaldi's scripts run this file in the shell. We take its plain assignments, and run nothing."""
    options: dict[str, Any] = {}
    for number, line in read_lines(path, limit=MAX_SETTINGS):
        for name, text in _ASSIGNMENT.findall(line.partition("#")[0]):
            if name not in _VARIABLES or text.startswith(("$", "`")):
                continue
            try:
                value = float(text)
            except ValueError:
                value = math.nan
            if not 1e-3 <= value <= (1e3 if name == "acwt" else MOST_TOKENS):
                raise InputError(path, f"{name} must be a positive number, not {text!r:.60}", number)
            options[_VARIABLES[name]] = math.ceil(value) if name == "max_active" else value
    return options
