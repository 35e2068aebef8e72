"""Sphinx's front-end settings, `feat.params`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from decoder._base.text import MAX_SETTINGS, read_text
from decoder.errors import InputError, OptionError
from decoder.frontend import FrontEnd
from decoder.sources.gaussian.sphinx.arrays import read_array


def _switch(value: str) -> bool:
    return {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}[value]


def _whole(value: str) -> int:
    return round(float(value))


def _normalizes(value: str) -> bool:
    return {"batch": True, "current": True, "live": True, "prior": True, "none": False}[value]


def _subvectors(value: str) -> list[int]:
    """The columns that `0-12/13-25,30` names."""
    spans = [[int(end) for end in span.split("-")] for span in value.replace("/", ",").split(",")]
    return [column for span in spans for column in range(span[0], min(span[-1], 4096) + 1)]


_SETTINGS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "samprate": ("sample_rate", _whole),
    "frate": ("frame_rate", _whole),
    "wlen": ("window", float),
    "nfft": ("fft_size", _whole),
    "alpha": ("preemphasis", float),
    "remove_dc": ("remove_dc", _switch),
    "nfilt": ("num_filters", _whole),
    "lowerf": ("low_frequency", float),
    "upperf": ("high_frequency", float),
    "round_filters": ("round_filters", _switch),
    "unit_area": ("unit_area", _switch),
    "remove_noise": ("remove_noise", _switch),
    "ncep": ("num_cepstra", _whole),
    "transform": ("transform", str),
    "lifter": ("lifter", _whole),
    "cmn": ("subtract_mean", _normalizes),
    "varnorm": ("divide_by_deviation", _switch),
    "feat": ("layout", str),
    "svspec": ("subvectors", _subvectors),
    "ldadim": ("lda_rows", _whole),
}
_ONLY_OFF = ("agc", "doublebw", "logspec", "smoothspec", "warp_params")


def read_front_end(folder: Path) -> FrontEnd:
    """Settings that do not shape the features are passed over, and so is dither: results must repeat."""
    path = folder / "feat.params"
    settings = _read_settings(path) if path.exists() else {}
    try:
        columns = _columns(settings.pop("layout", "1s_c_d_dd"), min(settings.get("num_cepstra", 13), 512))
        if subvectors := settings.pop("subvectors", None):
            columns = [columns[index] for index in subvectors]
    except (KeyError, IndexError):
        raise InputError(path, "-feat or -svspec is not supported; use 1s_c_d_dd, s2_4x or s3_1x39") from None
    rows = settings.pop("lda_rows", 0) or None
    if (folder / "feature_transform").exists():
        settings["projection"] = tuple(
            map(tuple, read_array(folder / "feature_transform")[0, :rows].tolist())
        )
    try:
        return FrontEnd(columns=tuple(columns), **settings)
    except OptionError as error:
        raise InputError(path, f"{error}; restore the model's own settings") from None


def _read_settings(path: Path) -> dict[str, Any]:
    settings = {}
    if not (text := read_text(path, limit=MAX_SETTINGS)).strip():
        raise InputError(path, "is empty, so the model's features are unknown; get the model again")
    for line, fields in enumerate(map(str.split, text.split("\n")), 1):
        if not fields or fields[0].startswith("#"):
            continue
        try:
            for flag, value in zip(fields[::2], fields[1::2], strict=True):
                name, value = flag.lower().removeprefix("-"), value.lower()
                if name in _SETTINGS:
                    settings[_SETTINGS[name][0]] = _SETTINGS[name][1](value)
                elif name in _ONLY_OFF and value not in ("no", "none", "false"):
                    raise InputError(path, f"{flag} is not supported; use a model trained without it", line)
        except (ValueError, KeyError, OverflowError):
            raise InputError(path, "expected a setting and its value, such as `-nfilt 25`", line) from None
    return settings


def _columns(layout: str, size: int) -> list[int]:
    static, delta, second, long = (list(range(block * size, (block + 1) * size)) for block in range(4))
    energy = [static[0], delta[0], second[0]]
    return {
        "1s_c": static,
        "1s_c_d": static + delta,
        "1s_c_d_dd": static + delta + second,
        "1s_c_d_ld_dd": static + delta + long + second,
        "s2_4x": static[1:] + delta[1:] + long[1:] + energy + second[1:],
        "s3_1x39": static[1:] + delta[1:] + energy + second[1:],
    }[layout]
