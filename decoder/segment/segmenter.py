"""The front door: a model's counts, and the machine that is made of them."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path

from decoder._base import cache, store
from decoder._base.progress import progress
from decoder.errors import StrPath
from decoder.segment import character_data
from decoder.segment.analyzer import Analyzer, compiled
from decoder.segment.model import Model
from decoder.segment.training import add_words, load_model, reestimate, train


class Segmenter(Analyzer):
    """Cuts Chinese text into words, and tags and pronounces them. It never changes, so threads may share it.

    >>> Segmenter.load().words("日文章魚怎麼說")
    ['日文', '章魚', '怎麼', '說']

    `with_words`, `trained` and `adapted` give a new one, which takes seconds to build its machine when it is
    first used. Only `load` keeps a machine on disk.
    """

    def __init__(self, model: Callable[[], Model], stored: store.Stored | None = None) -> None:
        """`model` is a function, since its counts are slow to read and a `stored` machine needs none."""
        super().__init__(lambda: stored or _built(model))
        self._model = model

    @classmethod
    def load(
        cls,
        model: StrPath | None = None,
        *,
        dictionaries: StrPath | Iterable[StrPath] = (),
        names: StrPath | None = None,
        foreign_names: StrPath | None = None,
        encoding: str | None = None,
    ) -> "Segmenter":
        """The segmenter of the default model or a saved one, with a user's words and lists of names."""
        added = _listed(dictionaries)

        @lru_cache
        def counts() -> Model:
            named = load_model(model, names=names, foreign_names=foreign_names, encoding=encoding)
            return add_words(named, added, encoding=encoding)

        files = [*map(character_data.locate, character_data.FILES), model, names, foreign_names, *added]
        if any(map(_is_stream, files)):
            return cls(counts, _built(counts))
        digests = [None if file is None else cache.file_digest(file) for file in files]
        read_as = encoding if added or names or foreign_names else None
        key = cache.digest(cache.code_digest(__name__), read_as, *digests)
        return cls(counts, cache.cached("segmenter", key, lambda: _built(counts)))

    def save(self, path: StrPath) -> None:
        """Write the model, for `load` and `decoder segment --model`."""
        self._model().save(path)

    def with_words(
        self, dictionaries: StrPath | Iterable[StrPath], *, encoding: str | None = None
    ) -> "Segmenter":
        """A segmenter that also has the words of these files, whose lines are `word [count] [tag]`.

        A count replaces a listed word's own, and 0 removes the word. Any other word is made likely enough to
        come out whole when it stands alone.
        """
        return segmenter_of(add_words(self._model(), _listed(dictionaries), encoding=encoding))

    def trained(self, sentences: Iterable[Sequence[str]], *, bigram: bool = False) -> "Segmenter":
        """A segmenter that follows the standard of `sentences`, each of which is a list of words.

        It learns the corpus's words and their counts, where the standard cuts the dictionary's entries, and
        whether it writes names, dates and affixes apart. With `bigram`, it learns which word follows which.
        """
        return segmenter_of(train(self._model(), sentences, bigram=bigram))

    def adapted(self, lines: Iterable[str], *, iterations: int = 2, bigram: bool = False) -> "Segmenter":
        """A segmenter whose costs suit raw text: cut it, count the words, and repeat at the new costs."""
        return segmenter_of(reestimate(self._model(), lines, iterations=iterations, bigram=bigram))


def segmenter_of(model: Model) -> Segmenter:
    return Segmenter(lambda: model)


def _built(model: Callable[[], Model]) -> store.Stored:
    with progress("Building the segmenter's machine"):
        return compiled(model())


def _listed(paths: StrPath | Iterable[StrPath]) -> list[StrPath]:
    return [paths] if isinstance(paths, str | PathLike) else list(paths)


def _is_stream(path: StrPath | None) -> bool:
    """Whether the path is a pipe, which can be read only once and so cannot be looked up in a cache."""
    return path is not None and (str(path) == "-" or Path(path).is_fifo() or Path(path).is_char_device())
