"""A recognizer as a server: Vosk's WebSocket protocol, OpenAI's transcriptions, a page, and metrics.

It needs the extra `server`, whose packages are imported only when `serve` is called.
"""

from decoder.server.limits import Limits
from decoder.server.starting import serve

__all__ = ["Limits", "serve"]
