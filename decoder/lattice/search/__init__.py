"""Finding words, phrases and sounds in the lattices of a corpus."""
