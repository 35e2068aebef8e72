"""Training neural acoustic models. `run` is the way in, and needs PyTorch."""
