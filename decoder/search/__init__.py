"""The search: association orders, graph compilation, and the time-synchronous pruned joins."""
