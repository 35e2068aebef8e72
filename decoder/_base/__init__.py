"""Helpers that know nothing of machines or speech: files, text, caches, compilation and threads."""
