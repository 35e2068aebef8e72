"""The recognizer's speed and accuracy, beside PocketSphinx and Kaldi in the same run."""
