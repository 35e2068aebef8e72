"""The front doors, which are the recognizer, the aligner and the stream, and the one engine behind them."""
