"""Scores that some other program computed, given as matrices. `--tokens` or `--graph` asks for this."""
