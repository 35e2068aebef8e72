"""Corpus listings, runs over them, transcript formats, and scoring."""

from typing import TYPE_CHECKING

from decoder._base.lazy import lazy_names
from decoder.corpus.listings.download import download_corpus
from decoder.corpus.listings.reading import read_corpus, read_transcripts
from decoder.corpus.output.layout import write_transcripts
from decoder.corpus.running.transcription import transcribe_corpus
from decoder.corpus.scoring.edits import Edit
from decoder.corpus.scoring.rates import Errors, Score, score
from decoder.corpus.scoring.significance import Difference
from decoder.corpus.utterance import Track, Utterance

if TYPE_CHECKING:
    from decoder.corpus.output.site import write_site
    from decoder.corpus.running.alignment import align_corpus
    from decoder.corpus.scoring.pairing import score_files
    from decoder.corpus.searching import search_lattices
    from decoder.lattice.search.index import Hit

__all__ = [
    "Difference",
    "Edit",
    "Errors",
    "Hit",
    "Score",
    "Track",
    "Utterance",
    "align_corpus",
    "download_corpus",
    "read_corpus",
    "read_transcripts",
    "score",
    "score_files",
    "search_lattices",
    "transcribe_corpus",
    "write_site",
    "write_transcripts",
]

_HOMES = {
    "Hit": "lattice.search.index",
    "align_corpus": "corpus.running.alignment",
    "write_site": "corpus.output.site",
    "score_files": "corpus.scoring.pairing",
    "search_lattices": "corpus.searching",
}
__getattr__ = lazy_names(__name__, _HOMES)
