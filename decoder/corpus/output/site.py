"""The site's files: `index.html`, the `words.js` that its search box reads, and the `pages`."""

import logging
import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from decoder._base.files import write_text
from decoder._base.progress import progress
from decoder._base.text import fold
from decoder.corpus.scoring.rates import Errors, score
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.lattice.algorithms.losses import CORRECT, OUTRANKED, UNKNOWN_WORD, fate_name
from decoder.lattice.formats.collection import Collection, Entry
from decoder.lattice.formats.stored import Stages, safe_name
from decoder.lattice.lattice import Lattice
from decoder.lattice.search.phrases import occurrences
from decoder.lattice.units import has_phones
from decoder.lattice.viewer.filling import as_script, filled
from decoder.lattice.viewer.page import MAX_SECONDS, Viewer
from decoder.lattice.viewer.sound import sound_of

log = logging.getLogger(__name__)

_CONFUSIONS = 100


def write_site(
    lattices: StrPath, folder: StrPath, *, scale: float | None = None, audio: StrPath | None = None
) -> Path:
    """Write an offline site for the lattices of a corpus into `folder`, and return the path of its front
    page.

    `scale` multiplies the costs when they become posteriors; by default it is the recognizer's. `audio` is
    the folder of the recordings, if they have moved. Lattices that cannot be read are listed on the front
    page.
    """
    return write_collection(
        Collection(Path(lattices)), Path(folder), scale, None if audio is None else Path(audio)
    )


def write_collection(collection: Collection, out: Path, scale: float | None, audio: Path | None) -> Path:
    """`write_site` for the chosen utterances of a collection, which keeps their errors."""
    site, members = _Site(out, scale, audio), collection.members()
    (out / "pages").mkdir(parents=True, exist_ok=True)
    with progress("Writing the pages", len(members)) as advance:
        for _ in collection.each(site.add, members):
            advance(1)
    collection.require(bool(site.rows))
    if site.silent:
        remedy = "name the recordings' folder with --audio"
        log.warning("%d of the pages have no sound (%s); %s", len(site.silent), site.silent[0], remedy)
    words, said = as_script(sorted(site.words.items())), as_script(site.said)
    write_text(out / "words.js", f"window.WORDS = new Map({words});\nwindow.SAID = {said};\n")
    data = site.summary() | {"damaged": collection.errors}
    write_text(
        out / "index.html",
        filled(__package__, "front", f"The lattices in the folder {collection.path.resolve().name}", data),
    )
    return out / "index.html"


class _Site:
    def __init__(self, out: Path, scale: float | None, audio: Path | None) -> None:
        self._out, self._scale, self._audio = out, scale, audio
        self.rows: list[dict[str, Any]] = []
        self._references: dict[int, str] = {}  # By the number of the row.
        self._stages: dict[str, None] = {}
        self._names: Counter[str] = Counter()
        self.words: dict[str, list[int]] = defaultdict(list)
        """Four numbers for each occurrence: its row, its start and end in hundredths, and its percentage."""
        self.said: list[str] = []
        """Each row's reference, which may be empty."""
        self.silent: list[str] = []

    def add(self, entry: Entry) -> None:
        stages, lattices = entry.stages or Stages(id=entry.id, files=[]), entry.lattices()
        scale = entry.scale if self._scale is None else self._scale
        try:
            viewer = Viewer(lattices, stages.reference, stages.pronunciations, scale)
        except OptionError as error:  # It has no times, which is no reason to leave the others out.
            raise DecoderError(str(error)) from None
        (first, last), heard = viewer.span, viewer.heard
        row = {
            "id": entry.id,
            "pages": self._write_pages(viewer, stages),
            "speaker": stages.speaker,
            "seconds": round(last - first, 2),
            "text": " ".join(word.word for word in heard),
            "confidence": round(float(np.mean([word.confidence for word in heard])), 3) if heard else None,
            "fates": Counter(viewer.losses.fates if viewer.losses else ()),
        }
        if viewer.losses and stages.reference is not None:
            self._references[len(self.rows)] = stages.reference
            self._stages |= {
                one.stage: None for one in lattices if stages.pronunciations or not has_phones(one)
            }
        if not has_phones(entry.lattice):
            self._index(entry.lattice, scale)
        self.rows.append(row)
        self.said.append(stages.reference or "")

    def summary(self) -> dict[str, Any]:
        """What the front page shows."""
        rows = self.rows
        numbers = {f"{rows[number]['id']} {number}": number for number in self._references}  # IDs may repeat.
        said = {key: self._references[number] for key, number in numbers.items()}
        heard = {key: rows[number]["text"] for key, number in numbers.items()}
        speakers = {
            key: name for key, number in numbers.items() if (name := rows[number]["speaker"]) is not None
        }
        scored, places = score(said, heard, speakers=speakers or None), defaultdict(list)
        for key, number in numbers.items():
            rows[number] |= _counts(scored.by_utterance[key]) | {"speaker": scored.speakers.get(key)}
            for edit in scored.alignments[key]:
                if edit.kind == "substitution":
                    places[fold(edit.reference or ""), fold(edit.hypothesis or "")].append(number)
        errors = scored.errors
        return {
            "utterances": rows,
            "total": _counts(errors) | {"interval": scored.interval} if said else None,
            "kinds": [errors.substitutions, errors.deletions, errors.insertions],
            "speakers": [{"speaker": name} | _counts(own) for name, own in scored.by_speaker.items()],
            "confusions": [
                [said, heard, places[said, heard]] for said, heard, _ in scored.confusions[:_CONFUSIONS]
            ],
            "fates": [[fate, fate_name(fate)] for fate in (CORRECT, UNKNOWN_WORD, *self._stages, OUTRANKED)],
        }

    def _index(self, lattice: Lattice, scale: float) -> None:
        for word, *numbers in occurrences(lattice, scale):
            self.words[word] += [len(self.rows), *(round(100 * number) for number in numbers)]

    def _write_pages(self, viewer: Viewer, stages: Stages) -> list[tuple[float, str]]:
        """Write an utterance's pages, and return each one's start and address.

        A long recording takes several.
        """
        name = safe_name(stages.id)
        self._names[name.casefold()] += 1  # Some file systems ignore letter case.
        name += f"+{count}" if (count := self._names[name.casefold()]) > 1 else ""
        first, last = viewer.span
        edges = np.linspace(
            first, max(last, first + 0.01), 1 + (math.ceil((last - first) / MAX_SECONDS) or 1)
        )
        files = [f"{name}.html", *(f"{name}~{number}.html" for number in range(2, len(edges)))]
        for number, file in enumerate(files):
            start, end = edges[number : number + 2].tolist()
            links = [("All utterances", "../index.html")]
            links += [("Earlier", quote(other)) for other in files[:number][-1:]]
            links += [("Later", quote(other)) for other in files[number + 1 :][:1]]
            page = viewer.page(stages.id, start, end, {"links": links, **self._sound(stages, start, end)})
            write_text(self._out / "pages" / file, page)
        return [(round(start, 2), f"pages/{quote(file)}") for start, file in zip(edges, files, strict=False)]

    def _sound(self, stages: Stages, start: float, end: float) -> dict[str, str]:
        if (audio := stages.audio) is None:
            return {}
        if self._audio and (self._audio / audio.name).is_file():
            audio = self._audio / audio.name
        try:
            return sound_of(audio, stages.channel, start, end, compressed=True)
        except InputError as error:
            self.silent.append(str(error))
            return {}


def _counts(errors: Errors) -> dict[str, Any]:
    return {"words": errors.words, "errors": errors.total}
