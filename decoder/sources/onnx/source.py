"""A folder with a CTC network in ONNX as a source of scores."""

from dataclasses import replace
from numbers import Real

import numpy as np

from decoder.acoustic.piece_model import PieceModel
from decoder.acoustic.tokens import Tokens, load_tokens
from decoder.cascades.settings import Settings
from decoder.errors import InputError
from decoder.sources.folder import ModelFolder
from decoder.sources.onnx import layout
from decoder.sources.onnx.families import network_input
from decoder.sources.onnx.features import STACK_SHIFT
from decoder.sources.onnx.runtime import OnnxNetwork
from decoder.sources.onnx.scorer import OnnxScorer, raw_scores
from decoder.sources.source import CtcSource

_OMNI = "omnilingual-asr"
_PROBE = 0.64  # Seconds: a whole number of frames at any usual frame rate.
_FAMILY_NAMES = {
    "nemo": "NeMo",
    "zipformer": "Zipformer",
    "wenet": "WeNet",
    "wav2vec2": "wav2vec 2.0",
    "parakeet": "Parakeet",
    "sensevoice": "SenseVoice",
    "dolphin": "Dolphin",
}


class OnnxSource(CtcSource):
    def __init__(self, folder: ModelFolder) -> None:
        self._network = OnnxNetwork(layout.network_file(folder))
        self._front_end = network_input(self._network, folder)
        width = self._network.outputs[0].shape[2:]
        columns = width[0] if width and isinstance(width[0], int) else self._probe(1).shape[1]
        super().__init__(self._read_tokens(folder, columns))
        self._hop = self._find_hop(folder)

    def scorer(self, settings: Settings) -> OnnxScorer:
        return OnnxScorer(self._network, self._front_end, self.tokens, self._hop)

    def describe(self) -> dict[str, str]:
        return {
            "kind": f"{_FAMILY_NAMES[self._front_end.family]} CTC network in ONNX",
            "network": self._network.path.name,
            "tokens": f"{len(self.tokens.names):,}; the blank is column {self.tokens.blank}",
            "spellings": "by its SentencePiece model" if self.tokens.piece_model else "from the tokens",
        }

    def _probe(self, times: int) -> np.ndarray:
        length = times * round(_PROBE * self._front_end.sample_rate)
        noise = np.random.default_rng(0).normal(0, 0.01, length).astype(np.float32)
        return raw_scores(self._network, self._front_end, noise)

    def _find_hop(self, folder: ModelFolder) -> int:
        """The samples from one frame of scores to the next.

        That comes from `model.toml`, the metadata, or how many more frames the network writes for more audio.
        """
        rate, factor = self._front_end.sample_rate, self._network.metadata.get("subsampling_factor", "")
        if (given := folder.front_end.get("frame_rate")) is not None:
            if not isinstance(given, Real) or not 1 <= float(given) <= 1000:
                raise InputError(folder.path / "model.toml", "frame_rate must be a number from 1 to 1,000")
            return round(rate / float(given))
        if self._front_end.family == "sensevoice":
            return STACK_SHIFT * (rate // 100)
        if factor.isdecimal() and 1 <= int(factor) <= 100:
            return int(factor) * (rate // 100)
        if (more := len(self._probe(2)) - len(self._probe(1))) <= 0:
            raise InputError(self._network.path, "writes no more frames for more audio; give a CTC model")
        return max(1, round(100 * _PROBE / more)) * (rate // 100)

    def _read_tokens(self, folder: ModelFolder, columns: int) -> Tokens:
        path, blank = layout.tokens_file(folder), folder.front_end.get("blank")
        family = self._front_end.family
        if blank is None and family in ("nemo", "parakeet"):  # NeMo's own lists leave the blank out.
            blank = columns - 1
        elif blank is None and (family == "sensevoice" or self._network.metadata.get("model_type") == _OMNI):
            blank = 0
        elif blank is None and family == "wav2vec2":
            blank = layout.configuration(folder, "config.json").get("pad_token_id")
        names = load_tokens(path, blank=0).names
        spare = sorted(names[columns:]) == ["</s>", "<s>"]
        if len(names) + (blank == len(names)) != columns and not spare:
            problem = (
                f"has {len(names):,} tokens, but {self._network.path.name} writes {columns:,} scores a frame"
            )
            raise InputError(path, f"{problem}; give the tokens of this very model")
        tokens = replace(load_tokens(path, blank=blank), starts_bare=family == "sensevoice")
        pieces = layout.piece_model_file(folder)
        return (
            replace(tokens, piece_model=PieceModel(pieces, tokens.names))
            if pieces and tokens.marks
            else tokens
        )
