"""Writing every stage of an utterance to its folder, in full or in brief, a piece at a time."""

import logging
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from decoder._base.text import fold
from decoder._base.wording import with_utterance
from decoder.errors import LimitError, OptionError, StrPath
from decoder.lattice import Lattice, concatenate, write_stages
from decoder.lattice.algorithms.brief import brief
from decoder.lattice.algorithms.closest import divided
from decoder.lattice.algorithms.words import only_words
from decoder.lattice.formats.packing import COARSE, FINE, rounded
from decoder.lattice.formats.stored import packed
from decoder.lattice.units import units_of
from decoder.recognition.engine import Engine
from decoder.recognition.transcript import Transcript
from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)


class Dump(NamedTuple):
    """Where lattices go, and how much of them."""

    folder: Path
    full: bool = False
    """Whether early stages are kept whole, rather than in brief."""
    stages: tuple[str, ...] = ()
    """The names of the stages to keep. With none, all are kept."""

    @classmethod
    def of(cls, folder: StrPath | None, detail: str | None, stages: Iterable[str]) -> Self | None:
        """The dump that a user's options ask for, if any."""
        names = (stages,) if isinstance(stages, str) else tuple(stages)
        if detail not in (None, "brief", "full"):
            raise OptionError(f"the lattice detail must be brief or full, not {detail!r}")
        if folder is None and (detail or names):
            raise OptionError("--lattice-detail and --stages say what --lattices writes; give it a folder")
        return None if folder is None else cls(Path(folder), detail == "full", names)

    def places(self, engine: Engine) -> list[int]:
        """Where the wanted stages stand in the engine's order."""
        names = engine.stage_names
        if absent := [name for name in self.stages if name not in names]:
            remedy = f"choose from {', '.join(names)}, or give another --order"
            raise OptionError(f"the order {engine.settings.order} has no stage {absent[0]!r}; {remedy}")
        return [place for place, name in enumerate(names) if name in self.stages or not self.stages]

    def full_size(self, engine: Engine, piece: Transcript) -> int:
        """The bytes that the wanted stages of this piece take in full."""
        return sum(packed(_rounded(piece, place)).arrays["stream"].nbytes for place in self.places(engine))


class StageWriter:
    """Collects the pieces of one utterance.

    Which words of a reference belong to a piece is known only when all have been heard. Until then the
    early stages of a long recording wait in a temporary folder, so that memory holds one piece at a time.
    """

    def __init__(self, engine: Engine, dump: Dump, reference: str | None = None) -> None:
        self._engine, self._dump, self._reference = engine, dump, reference
        self._places, self._final = dump.places(engine), len(engine.stage_names) - 1
        self._lasts: list[Lattice] = []
        self._early: list[list[Lattice | Path]] = []
        self._cleanup, self._scratch = ExitStack(), ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def add(self, piece: Transcript) -> Transcript:
        """Take the piece's lattices, and return it without them."""
        last = _rounded(piece, self._final)
        early = [_rounded(piece, place) for place in self._places if place != self._final]
        if self._dump.full:
            self._early.append([*early])
        elif self._reference is None:
            self._early.append([self._brief(lattice, last, None) for lattice in early])
        else:
            self._early.append([self._set_aside(one) if self._lasts else one for one in early])
        self._lasts.append(last)
        return replace(piece, lattices=())

    def write(self, id: str, **known: Any) -> None:
        """Write the utterance's folder. `known` is what `write_stages` takes about the utterance."""
        said = None if self._reference is None else self._reference.split()
        pieces = ([Lattice.load(one) if isinstance(one, Path) else one for one in own] for own in self._early)
        if said is not None and not self._dump.full and self._places != [self._final]:
            parts = divided(said, [only_words(last).text.split() for last in self._lasts])
            pieces = (
                [self._brief(lattice, last, said[part]) for lattice in own]
                for own, last, part in zip(pieces, self._lasts, parts, strict=True)
            )
        stages = [*zip(*pieces, strict=True), *[self._lasts] * (self._final in self._places)]
        engine, options = self._engine, self._engine.options.absolute()
        write_stages(
            self._dump.folder,
            id,
            [concatenate(stage) for stage in stages],
            reference=self._reference,
            scale=engine.settings.posterior_scale,
            model=None if options.takes_scores else str(options.model),
            lexicon=options.lexicon and str(options.lexicon),
            lm=_lm_of(options),
            pronunciations=None if said is None else engine.pipeline.vocabulary.pronunciations(said),
            **known,
        )

    def _brief(self, lattice: Lattice, last: Lattice, said: list[str] | None) -> Lattice:
        words = {unit.name for unit in units_of(last).values()}.union(map(fold, said or ()))
        known = self._engine.pipeline.vocabulary.pronunciations(words)
        try:
            return brief(lattice, last, said, known)
        except LimitError:
            problem = f"a {lattice.stage} lattice is too large to find its reference in, and is kept in full"
            log.warning("%s", with_utterance(problem))
            return lattice

    def _set_aside(self, lattice: Lattice) -> Path:
        self._scratch = self._scratch or self._cleanup.enter_context(tempfile.TemporaryDirectory())
        lattice.save(path := Path(self._scratch, f"{len(self._lasts)}-{lattice.stage}.lat"))
        return path


def _lm_of(options: LoadOptions) -> str | None:
    if isinstance(options.lm, str | Path):
        return str(options.lm)
    return None if options.lm is None and options.grammar is None else ""


def _rounded(piece: Transcript, place: int) -> Lattice:
    """The last stage keeps enough places to give the transcript's own words."""
    return rounded(piece.lattices[place], FINE if place == len(piece.lattices) - 1 else COARSE)
