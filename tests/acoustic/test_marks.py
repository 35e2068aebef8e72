"""Each tokenizer's way of marking how pieces join gives the same words."""

import numpy as np
import pytest

from decoder import Aligner, Recognizer
from decoder.acoustic.tokens import load_tokens
from decoder.language import train_ngram

CUTS = {
    "sentencepiece": "▁hel lo ▁world ▁ca f é",
    "wordpiece": "hel ##lo world ca ##f ##é",
    "byte-level": "Ġhel lo Ġworld Ġca fÃ ©",
    "byte-level without a first space": "hel lo Ġworld Ġca fÃ ©",
    "subword-nmt": "hel@@ lo world ca@@ f@@ é",
    "character bpe": "hel lo</w> world</w> ca f é</w>",
    "wav2letter": "_hel lo _world _ca f é",
}


@pytest.mark.parametrize("style", CUTS)
def test_pieces_join_into_words(tmp_path, style):
    tokens = ["<blank>", *CUTS[style].split()]
    scores = 12 * np.eye(7, dtype="f4")[[1, 0, 2, 3, 3, 0, 4, 5, 6]]
    assert Recognizer.load(tokens=tokens).transcribe(scores).text == "hello world café"
    train_ngram(["Hello café", "café Hello"], order=2).write(tmp_path / "lm.arpa")
    assert (
        Recognizer.load(tokens=tokens, lm=tmp_path / "lm.arpa").transcribe(scores).text == "Hello world café"
    )
    words = Aligner.load(tokens=tokens).align(scores, "hello world café").words
    assert [(word.start, word.end) for word in words] == [(0, 0.06), (0.06, 0.1), (0.12, 0.18)]


@pytest.mark.parametrize("names", ["a b # ## ### @ @@ _ Ġ |", "AA_B AA_E _ __", "a </w>"])
def test_signs_alone_are_no_marks(names):
    assert load_tokens(["<blank>", *names.split()]).marks is None
