"""Counting errors as NIST's sclite does, and telling how far the counts can be trusted."""
