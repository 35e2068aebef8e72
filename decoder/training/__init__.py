"""Acoustic models from transcribed audio, and the weights that balance them against a language model."""

from decoder.training.run import Trained, train
from decoder.training.tuning import Tuning, tune
from decoder.training.written.run import train_written

__all__ = ["Trained", "Tuning", "train", "train_written", "tune"]
