"""Runs neural networks over frames, whether Kaldi trained them or we did.

A `Builder` makes a `Network`, which is a list of layers that read each other at offsets in time. A `Run`
takes the network over one recording, whole or as its frames arrive. A `LiveRun` takes it over a stream,
and `feed_runs` over many streams at once.
"""

from decoder.sources.network.building import Builder, Value
from decoder.sources.network.graph import Network
from decoder.sources.network.running import Run
from decoder.sources.network.sharing import LiveRun, feed_runs

__all__ = ["Builder", "LiveRun", "Network", "Run", "Value", "feed_runs"]
