"""Corpus listings, runs over them, transcript formats, and scoring."""

from decoder.corpus.edits import Edit
from decoder.corpus.listings import read_corpus, read_transcripts
from decoder.corpus.output import write_transcripts
from decoder.corpus.pairing import score_files
from decoder.corpus.scoring import Errors, Score, score
from decoder.corpus.significance import Difference
from decoder.corpus.transcription import transcribe_corpus
from decoder.corpus.utterance import Utterance

__all__ = [
    "Difference",
    "Edit",
    "Errors",
    "Score",
    "Utterance",
    "read_corpus",
    "read_transcripts",
    "score",
    "score_files",
    "transcribe_corpus",
    "write_transcripts",
]
