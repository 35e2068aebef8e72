"""Planning a comparison: one build for each order, then the corpus in shares for each beam."""

import json
import logging
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from decoder._base.jobs import count_jobs
from decoder._base.progress import progress
from decoder.cascades.settings import Settings
from decoder.comparison.processes import Answer, Start, here, on_cluster
from decoder.comparison.report import save
from decoder.comparison.results import Comparison, Trial, summarize
from decoder.corpus.listings.reading import Corpus, utterances_of
from decoder.corpus.utterance import Utterance, portable
from decoder.errors import InputError, OptionError, StrPath
from decoder.recognition.loading import Loader
from decoder.search.orders import bracketings, parse_order, written
from decoder.sources import DEFAULT_MODEL
from decoder.sources.options import LoadOptions

log = logging.getLogger(__name__)

ORDERS = ("integrated", "lazy", "staged")
_SHARE = 200  # Utterances to a process, or a few more to keep a speaker's together.


def compare(
    corpus: Corpus,
    *,
    orders: Sequence[str] = ORDERS,
    beams: Sequence[float] = (),
    out: StrPath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    model: StrPath = DEFAULT_MODEL,
    lexicon: StrPath | None = None,
    lm: StrPath | None = None,
    grammar: StrPath | Sequence[str] | None = None,
    words: StrPath | None = None,
    tokens: StrPath | Sequence[str] | Mapping[str, int] | None = None,
    blank: str | int | None = None,
    frame_rate: float | None = None,
    graph: StrPath | None = None,
    symbols: StrPath | None = None,
    transitions: StrPath | None = None,
    encoding: str | None = None,
    preset: str | None = None,
    lm_text: StrPath | None = None,
    rescore: StrPath | None = None,
    **settings: Any,
) -> Comparison:
    """Decode `corpus` in each order at each beam, by default the model's. "all" is every bracketing.

    The folder `out` gets `results.json`, `results.csv` and `report.html`, and holds the graphs meanwhile.
    `jobs` processes run at once, or the workers of a Dask `scheduler` do. From `model` on, the arguments
    are those of `Recognizer.load`.

    >>> from decoder.comparison import compare
    >>> comparison = compare("egs/hello.wav", grammar="egs/animals.gram", orders=["staged"])
    >>> [(row.status, row.utterances[0]["text"]) for row in comparison.rows]
    [('ok', 'the quick brown fox jumps over the lazy dog')]
    """
    files: dict[str, Any] = {"lexicon": lexicon, "lm": lm, "grammar": grammar, "words": words}
    files |= {"tokens": tokens, "graph": graph, "symbols": symbols, "transitions": transitions}
    options = LoadOptions(
        lm_text=lm_text,
        rescore=rescore,
        blank=blank,
        frame_rate=frame_rate,
        model=model,
        encoding=encoding,
        preset=preset,
        settings=settings,
        **files,
    )
    utterances = utterances_of(corpus, encoding, scores=options.takes_scores)
    return compare_loaded(options, utterances, orders, beams, out=out, jobs=jobs, scheduler=scheduler)


def compare_loaded(
    options: LoadOptions,
    corpus: Sequence[Utterance],
    orders: Sequence[str],
    beams: Sequence[float],
    *,
    out: StrPath | None,
    jobs: int,
    scheduler: str | None,
) -> Comparison:
    if "order" in options.settings:
        raise OptionError("the order is what a comparison varies; give it with --orders")
    given = json.loads(_json({"model": options.model} | _arguments(options)))
    loader = Loader(options)
    # A model with a finished graph may search just that by default, though it has all the machines.
    machines = loader.cascade(loader.settings().changed({"order": "lazy"})).names
    orders = _expanded([orders] if isinstance(orders, str) else orders, machines)
    beams = list(dict.fromkeys(Settings(beam=beam).beam for beam in np.ravel(beams).tolist()))
    if not (utterances := list(map(portable, corpus))):
        raise OptionError("give at least one utterance to compare the orders on")
    pool = here(count_jobs(jobs)) if scheduler is None else on_cluster(scheduler)
    with _scratch(out) as scratch, pool as start:
        trials = list(_Plan(start, Path(scratch).absolute(), options, utterances).run(orders, beams))
    comparison = summarize(trials, utterances, given)
    if out is not None:
        save(comparison, out)
    return comparison


def spread(utterances: Sequence[Utterance], limit: int | None) -> list[Utterance]:
    """At most `limit` of them, evenly spaced, since a listing's first are often one speaker's."""
    count = len(utterances) if limit is None else min(limit, len(utterances))
    return [utterances[place * len(utterances) // count] for place in range(count)]


def _expanded(orders: Sequence[str], machines: str) -> list[str]:
    every = [written(tree) for tree in bracketings("O" + machines)]
    names = [name for order in orders for name in (every if order.lower() == "all" else [order.strip()])]
    if not names:
        raise OptionError("give at least one order")
    for name in names:
        parse_order(name, machines)
    return list(dict.fromkeys(names))


def _scratch(out: StrPath | None) -> tempfile.TemporaryDirectory[str]:
    try:
        if out is not None:
            Path(out).mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".graphs-", dir=out, ignore_cleanup_errors=True)
    except OSError as error:
        problem = f"cannot be written to ({error.strerror}); give another folder"
        raise InputError(out or tempfile.gettempdir(), problem) from None


def _arguments(options: LoadOptions) -> dict[str, Any]:
    """The options that were given."""
    values = {field.name: getattr(options, field.name) for field in fields(options)}
    return {name: value for name, value in values.items() if value != getattr(LoadOptions(), name)}


def _json(value: Any) -> str:
    def plain(part: Any) -> Any:
        if isinstance(part, np.generic):
            return part.item()
        if isinstance(part, range):
            return [part.start, part.stop]
        if isinstance(part, os.PathLike):
            return os.fspath(part)
        raise OptionError(f"a {type(part).__name__} cannot be sent to another process; give its file")

    return json.dumps(value, default=plain)


class _Plan:
    def __init__(
        self, start: Start, scratch: Path, options: LoadOptions, utterances: list[Utterance]
    ) -> None:
        self._start, self._scratch, self._options = start, scratch, options.absolute()
        self._utterances, self._shares = utterances, _shares(utterances)
        self._warned: set[str] = set()

    def run(self, orders: list[str], beams: Sequence[float]) -> Iterator[Trial]:
        words = sorted({word for entry in self._utterances for word in (entry.text or "").split()})
        started = [self._job(number, {"order": order}, words=words) for number, order in enumerate(orders)]
        builds = []
        for order, wait in zip(orders, started, strict=True):
            with progress(f"Building {order}"):
                builds.append(self._checked(wait()))
        usual = [build["beam"] for build in builds if "beam" in build][:1]
        running = [
            (order, beam, build, [] if "status" in build else self._decodings(number, order, beam))
            for number, (order, build) in enumerate(zip(orders, builds, strict=True))
            for beam in beams or usual or [None]
        ]
        places = [place for share in self._shares for place in share]
        with progress("Decoding", sum(len(waits) for *_, waits in running)) as advance:
            for order, beam, build, waits in running:
                answers = []
                for wait in waits:
                    answers.append(self._checked(wait()))
                    advance(1)
                results = [result for answer in answers for result in answer.get("utterances", ())]
                in_order = [result for _, result in sorted(zip(places, results, strict=False))]
                yield Trial(order, beam, build, answers, in_order)

    def _decodings(self, number: int, order: str, beam: float | None) -> list[Callable[[], Answer]]:
        shares = ([asdict(self._utterances[place]) for place in share] for share in self._shares)
        return [self._job(number, {"order": order, "beam": beam}, utterances=share) for share in shares]

    def _job(self, number: int, settings: dict[str, Any], **work: Any) -> Callable[[], Answer]:
        """Each order has a cache of its own, which starts empty, so that its build is a real one."""
        (folder := self._scratch / str(number)).mkdir(exist_ok=True)
        options = replace(self._options, settings={**self._options.settings, **settings})
        return self._start(_json({"folder": folder, "options": _arguments(options), **work}))

    def _checked(self, answer: Answer) -> Answer:
        """A fault of the model's files or options would be the same in every order, so it ends the run."""
        if "bad_input" in answer:
            raise InputError(*answer["bad_input"])
        if "bad_option" in answer:
            raise OptionError(answer["bad_option"])
        for warning in answer["warnings"]:
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s", warning)
        return answer


def _shares(utterances: Sequence[Utterance]) -> list[list[int]]:
    speakers = defaultdict(list)
    for place, utterance in enumerate(utterances):
        speakers[utterance.speaker or place].append(place)
    shares: list[list[int]] = []
    for places in speakers.values():
        if not shares or len(shares[-1]) >= _SHARE:
            shares.append([])
        shares[-1] += places
    return shares
