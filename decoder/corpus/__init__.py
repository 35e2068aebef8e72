"""Corpus listings, runs over them, transcript formats, and scoring."""

from typing import TYPE_CHECKING

from decoder._base.lazy import lazy_names
from decoder.corpus.download import download_corpus
from decoder.corpus.edits import Edit
from decoder.corpus.listings import read_corpus, read_transcripts
from decoder.corpus.output import write_transcripts
from decoder.corpus.scoring import Errors, Score, score
from decoder.corpus.significance import Difference
from decoder.corpus.transcription import transcribe_corpus
from decoder.corpus.utterance import Track, Utterance

if TYPE_CHECKING:
    from decoder.corpus.pairing import score_files
    from decoder.corpus.searching import search_lattices
    from decoder.lattice.index import Hit

__all__ = [
    "Difference",
    "Edit",
    "Errors",
    "Hit",
    "Score",
    "Track",
    "Utterance",
    "download_corpus",
    "read_corpus",
    "read_transcripts",
    "score",
    "score_files",
    "search_lattices",
    "transcribe_corpus",
    "write_transcripts",
]

_HOMES = {"Hit": "lattice.index", "score_files": "corpus.pairing", "search_lattices": "corpus.searching"}
__getattr__ = lazy_names(__name__, _HOMES)
