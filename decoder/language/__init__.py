"""M, the language model: back-off n-grams and grammars, as weighted acceptors of word strings."""

from decoder.language.grammar import phrase_grammar, read_grammar
from decoder.language.ngram import NGram, Perplexity, mix_ngrams, read_ngram, split, train_ngram
from decoder.language.sentences import read_sentences

__all__ = [
    "NGram",
    "Perplexity",
    "mix_ngrams",
    "phrase_grammar",
    "read_grammar",
    "read_ngram",
    "read_sentences",
    "train_ngram",
]
