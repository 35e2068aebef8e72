"""The neural model that a training goes on from."""

from pathlib import Path
from typing import Any

import numpy as np

from decoder._base.cache import digest, file_digest
from decoder.errors import OptionError, StrPath
from decoder.language import read_ngram
from decoder.recognition.loading import Loader
from decoder.sources.neural.model import NeuralModel
from decoder.sources.neural.source import NeuralSource
from decoder.sources.options import LoadOptions
from decoder.sources.whisper.encoder import Encoder
from decoder.sources.whisper.head import Head
from decoder.sources.whisper.source import WhisperSource
from decoder.spoken import Dictionary

_WORDS_OF_CHATTER, _PAUSES = 60_000, 0.15


class Parent:
    """Its lexicon, its n-gram and its settings are the new model's too, unless others are given."""

    def __init__(self, name: StrPath) -> None:
        loader = Loader(LoadOptions(model=name))
        self.name, self._folder = name, loader.folder
        self.model: NeuralModel | Head
        self.encoder: Encoder | None = None
        if isinstance(source := loader.source, WhisperSource):
            self.model, self.encoder = source.head, source.encoder
        elif isinstance(source, NeuralSource):
            self.model = source.model
        else:
            raise OptionError(
                f"{name} is no neural model of ours; give en-us-tdnn, or one that --acoustic tdnn made"
            )
        self.settings: dict[str, Any] = dict(self._folder.settings)
        self.presets = {preset: dict(changes) for preset, changes in self._folder.presets.items()}

    @property
    def digest(self) -> str:
        return digest(file_digest(self._folder.files["acoustic"]), self.settings, self.presets)

    def file(self, kind: str) -> Path | None:
        return self._folder.files.get(kind)

    def chatter(self, dictionary: Dictionary, seed: int) -> list[int]:
        """The phones of words that are drawn as often as the model's n-gram expects them, with some pauses.

        A few minutes of speech hold too few of the language's strings of phones for the right one to compete
        with.
        """
        if (path := self.file("lm")) is None:
            return []
        trie, random = read_ngram(path)._trie, np.random.default_rng(seed)
        numbers, silence = (
            {phone: number for number, phone in enumerate(self.model.phones)},
            self.model.silence,
        )
        chances = trie.frequencies()
        phones = [silence]
        for word in random.choice(len(chances), _WORDS_OF_CHATTER, p=chances / chances.sum()).tolist():
            if ways := dictionary.find(trie.words[word]):
                phones += [numbers.get(phone, silence) for phone in ways[random.integers(len(ways))].phones]
                phones += [silence] * (random.random() < _PAUSES)
        return [*phones, silence]
