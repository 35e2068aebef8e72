"""Runs neural networks over frames, whether Kaldi trained them or we did.

A `Builder` makes a `Network`, which is a list of layers that read each other at offsets in time. A `Run`
takes the network over one recording, whole or as its frames arrive.
"""

from decoder.sources.network.building import Builder, Value
from decoder.sources.network.graph import Network
from decoder.sources.network.running import Run

__all__ = ["Builder", "Network", "Run", "Value"]
