"""Pictures of lattices: a Graphviz drawing, and the page that shows every stage under the spectrogram."""
