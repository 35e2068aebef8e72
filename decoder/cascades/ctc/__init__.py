"""The cascade for CTC models, with what only they need: merging frames, and words outside the lexicon."""
