"""The folder that training fills: its checkpoint while it runs, and the model when it is done."""

import logging
import shutil
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from decoder._base import store
from decoder._base.files import reading, write_text, writing
from decoder._base.text import read_lines, read_text
from decoder.errors import InputError
from decoder.language import compact, read_ngram, train_ngram
from decoder.language.sphinx import MAGIC as SPHINX_MAGIC
from decoder.lexicon import Pronunciation
from decoder.sources.folder import FORMAT, UNFINISHED
from decoder.sources.gaussian import stored
from decoder.sources.gaussian.model import GaussianModel
from decoder.sources.gaussian.stored import write_acoustic
from decoder.sources.neural.model import NeuralModel, write_neural
from decoder.sources.whisper.head import Head, write_head
from decoder.training.trainer import Trainer

log = logging.getLogger(__name__)

LEFT_OUT, MISSING, MONOPHONES = "left-out.txt", "missing-words.txt", "monophones"
_OURS = (
    "model.toml",
    "acoustic.bin",
    "lexicon.txt",
    "lm.arpa",
    "lm.bin",
    "lm.ngram",
    LEFT_OUT,
    MISSING,
    MONOPHONES,
)
_PROGRESS = ("adaptations", "frames", "likelihood")
Acoustics = GaussianModel | NeuralModel | Head


class Folder:
    """The folder of one training. `key` is a digest of all that the model depends on."""

    def __init__(self, path: Path, key: str) -> None:
        self.path, self._key = path, key
        self.work = path / UNFINISHED / key

    def is_finished(self) -> bool:
        """Whether the folder holds this very model.

        Raises an error if training would overwrite anything that is not its own.
        """
        with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
            if tomllib.loads(read_text(self.path / "model.toml")).get("trained_from") == self._key:
                self.clear_work()
                return True
        if self.path.exists() and not self.path.is_dir():
            raise InputError(self.path, "is a file; give a folder for the model")
        ours = _OURS[:1] if self.work.parent.is_dir() else _OURS
        if taken := [name for name in ours if (self.path / name).exists()]:
            problem = f"already has a {taken[0]} that this corpus and these options did not make"
            raise InputError(self.path, f"{problem}; give another folder, or move that away")
        return False

    def start_work(self) -> None:
        """Make the folder `work`, and delete that of any other training."""
        if not self.work.is_dir() and self.work.parent.is_dir():
            log.warning("the corpus or the options have changed, so training starts again")
            self.clear_work()
        try:
            self.work.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(self.path, f"cannot be written: {error.strerror}") from None

    def resume(self, trainer: Trainer) -> int:
        """Put the checkpoint, if any, into `trainer`, and return how many steps are done."""
        try:
            checkpoint = store.load(self.work / "checkpoint", "training checkpoint", 1)
        except InputError:  # Absent or damaged.
            return 0
        trainer.model = stored.unpack(checkpoint.meta["model"], checkpoint.arrays, self.work / "checkpoint")
        for name in _PROGRESS:
            setattr(trainer, name, checkpoint.meta[name])
        return int(checkpoint.meta["done"])

    def checkpoint(self, trainer: Trainer, done: int) -> None:
        model, arrays = stored.pack(trainer.model)
        meta = {"model": model, "done": done} | {name: getattr(trainer, name) for name in _PROGRESS}
        store.save(self.work / "checkpoint", store.Stored("training checkpoint", 1, meta, arrays))

    def write_lexicon(self, pronunciations: Iterable[Pronunciation]) -> None:
        entries = list(pronunciations)
        weighted = any(entry.probability != 1 for entry in entries)
        lines = ([word, *[repr(probability)] * weighted, *phones] for word, phones, probability in entries)
        write_text(self.path / "lexicon.txt", "".join(" ".join(line) + "\n" for line in lines))

    def write_lm(
        self, given: Path | None, encoding: str | None, sentences: Iterable[list[str]]
    ) -> tuple[str, int]:
        """Write the `given` n-gram, or else one of the sentences.

        Returns the file's name, and how many words it has.
        """
        model = train_ngram(sentences) if given is None else read_ngram(given, encoding=encoding)
        if given is None or not (name := _binary_name(given)):
            model.write(self.path / "lm.arpa")
            return "lm.arpa", len(model.words)
        with reading(given) as source, writing(self.path / name) as copy:
            shutil.copyfileobj(source, copy)
        return name, len(model.words)

    def write_model(
        self,
        model: Acoustics,
        lm: str,
        settings: Mapping[str, Any],
        *,
        inside: str = "",
        encoder: str | None = None,
        presets: Mapping[str, Any] | None = None,
    ) -> None:
        """Write a model's files, with its description last.

        A model `inside` the folder shares its lexicon and its `lm`. `encoder` is what a head calls its own.
        """
        description: dict[str, Any] = {"format": FORMAT, "trained_from": self._key}
        if isinstance(model, NeuralModel):
            write_neural(self.path / inside / "acoustic.bin", model)
            description["source"] = "neural"
        elif isinstance(model, Head):
            write_head(self.path / inside / "acoustic.bin", model)
            description |= {"source": "whisper", "front_end": {"encoder": encoder}}
        else:
            write_acoustic(self.path / inside / "acoustic.bin", model)
        above = "../" if inside else ""
        files = {"acoustic": "acoustic.bin", "lexicon": f"{above}lexicon.txt", "lm": above + lm}
        description |= {"files": files, "settings": dict(settings)} | (
            {"presets": presets} if presets else {}
        )
        write_text(self.path / inside / "model.toml", tomlkit.dumps(description))

    def write_list(self, name: str, rows: Iterable[tuple[str, object]]) -> None:
        write_text(
            self.path / name, "".join(f"{key} {' '.join(str(value).split())}\n" for key, value in rows)
        )

    def read_list(self, name: str) -> dict[str, str]:
        lines = read_lines(self.path / name) if (self.path / name).exists() else ()
        return dict(line.partition(" ")[::2] for _, line in lines)

    def clear_work(self) -> None:
        shutil.rmtree(self.work.parent, ignore_errors=True)


def _binary_name(lm: Path) -> str | None:
    """What to call the copy of an n-gram that is not text."""
    with reading(lm) as file:
        is_sphinx = file.read(len(SPHINX_MAGIC)) == SPHINX_MAGIC
    return "lm.bin" if is_sphinx else "lm.ngram" if store.kind_of(lm) == compact.KIND else None
