"""An offline site for the lattices of a corpus: a front page, and the viewer's page for each utterance."""
