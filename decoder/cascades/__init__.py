"""Cascades: which machines stand to the right of O, and the settings that shape and search them."""
