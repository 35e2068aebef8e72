"""Lattices in files: ours, HTK's and Kaldi's, and the folders that hold those of a corpus."""
