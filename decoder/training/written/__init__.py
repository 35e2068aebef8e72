"""Training a written model on punctuated text. Only `network` needs PyTorch."""
