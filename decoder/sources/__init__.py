"""Sources of scores. A source gives O, and says which A and C read it.

Each folder here that has `detect(folder)` and `load(folder, options)` is one kind of model; nothing else
lists them. CONTRIBUTING.md tells how to add one.
"""

DEFAULT_MODEL = "en-us-tdnn"
"""The ready model that recognizes when none is named."""
ALIGNING_MODEL = "en-us"
"""The ready model that aligns when none is named. Its frames are of 10 ms."""
