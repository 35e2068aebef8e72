"""Sources of scores. A source gives O, and says which A and C read it.

Each folder here that has `detect(folder)` and `load(folder, options)` is one kind of model; nothing else
lists them. CONTRIBUTING.md tells how to add one.
"""
