"""Whisper's encoder with a head as a source of scores."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from decoder.cascades.settings import Settings
from decoder.errors import InputError, StrPath
from decoder.sources.folder import ModelFolder
from decoder.sources.options import LoadOptions
from decoder.sources.source import HmmSource
from decoder.sources.whisper.encoder import Encoder
from decoder.sources.whisper.head import Head, read_head
from decoder.sources.whisper.scorer import WhisperScorer
from decoder.sources.whisper.weights import PUBLISHED, load_encoder


class WhisperSource(HmmSource):
    """`encoder` is a published one's name, or a folder. It is loaded only when audio is to be scored."""

    defaults = Settings(
        lm_weight=12.5,
        word_penalty=0.5,
        silence_cost=0.5,
        transition_scale=0.0,
        history_beam=5.5,
        posterior_scale=0.65,
    )
    for_grammars: Mapping[str, Any] = {
        "order": "integrated",
        "lm_weight": 7.5,
        "word_penalty": 0.4,
        "beam": 30,
        "rejection": 200,
        "allowance": 5.0,
        "lattice_beam": 10,
        "posterior_scale": 0.3,
    }
    for_alignment: Mapping[str, Any] = {"lm_weight": 16.0}

    def __init__(self, name: StrPath, head: Head, encoder: StrPath) -> None:
        super().__init__(name, head.hmms)
        self.head, self._encoder_name = head, encoder

    @cached_property
    def encoder(self) -> Encoder:
        encoder = load_encoder(self._encoder_name, self.head.encoder_checksum)
        if encoder.width != self.head.network.input_width:
            raise InputError(self.name, "its head does not fit its encoder; train or copy the model again")
        return encoder

    def scorer(self, settings: Settings) -> WhisperScorer:
        return WhisperScorer(self.encoder, self.head.network)

    def describe(self) -> dict[str, str]:
        return {
            "kind": "Whisper's encoder, and a neural network (TDNN-F) as its head",
            "encoder": f"{self._encoder_name}, in {self.encoder.folder}",
            "phones": str(len(self.hmms.phones)),
            "parameters": f"{self.head.network.parameter_count:,} in the head",
        }


def encoder_of(folder: ModelFolder) -> StrPath:
    """The encoder that the model's description names."""
    name = folder.front_end.get("encoder")
    if not isinstance(name, str) or len(folder.front_end) > 1:
        problem = 'the [front_end] table must have `encoder = "..."`, and nothing else'
        raise InputError(folder.path / "model.toml", problem)
    return name if name in PUBLISHED else folder.path / name


def load_whisper_source(folder: ModelFolder, options: LoadOptions) -> WhisperSource:
    return WhisperSource(options.model, read_head(folder.acoustic_file()), encoder_of(folder))
