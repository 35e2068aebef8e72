"""uvicorn with two additions: it cuts stalled connections, and lets phrases end before it stops."""

import asyncio
import socket
from types import FrameType
from typing import Any

import uvicorn

from decoder.server.application import application
from decoder.server.limits import GRACE, MESSAGE_BYTES
from decoder.server.service import Service

_REQUEST_SECONDS = 10.0  # The most that the head of a request may take.
_MOST_UNSENT = 1 << 25
_LAST_SECONDS = 3.0  # After the grace, for the last results.
_UPLOADS_SECONDS = 60
_TICKS_BETWEEN_CHECKS, _TICKS_BETWEEN_RELEASES = 5, 20  # uvicorn ticks ten times a second.


class Server(uvicorn.Server):
    def __init__(self, service: Service, token: str | None) -> None:
        config = uvicorn.Config(
            application(service, token),
            http="h11",  # It bounds the size of headers.
            ws="websockets-sansio",
            ws_max_size=MESSAGE_BYTES,
            ws_per_message_deflate=False,
            ws_ping_interval=None,
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        super().__init__(config)
        self._service = service
        self._stalls: dict[Any, tuple[Any, float]] = {}  # What each connection waits for, and since when.

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """A second signal does not wait. uvicorn's own handler would let the signal end the process."""
        self.force_exit, self.should_exit = self.should_exit, True

    async def on_tick(self, counter: int) -> bool:
        self._service.memory.note(clients := len(self.server_state.connections))
        if counter % _TICKS_BETWEEN_CHECKS == 0:
            self._cut_stalled()
        if counter % _TICKS_BETWEEN_RELEASES == 0:
            self._service.memory.release_if_calm(clients)
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        service, now = self._service, asyncio.get_running_loop().time
        for listener in self.servers:
            listener.close()
        service.stop()
        started = now()
        while not self.force_exit and (
            (service.streams and now() < started + GRACE + _LAST_SECONDS)
            or (service.uploaded_bytes and now() < started + _UPLOADS_SECONDS)
        ):
            await asyncio.sleep(0.05)
        await super().shutdown(sockets)

    def _cut_stalled(self) -> None:
        """Cut the connections that send no whole request, or do not read. uvicorn would keep them."""
        now, idle, stalls = asyncio.get_running_loop().time(), self._service.limits.idle, {}
        connection: Any
        cycle: Any
        awaited: Any
        for connection in list(self.server_state.connections):
            unsent, cycle = connection.transport.get_write_buffer_size(), getattr(connection, "cycle", False)
            if unsent:
                awaited, patience = "reading", idle if unsent < _MOST_UNSENT else 0.0
            elif cycle is None or (cycle and cycle.response_complete):
                awaited, patience = cycle, min(idle, _REQUEST_SECONDS)
            else:
                continue
            before, since = self._stalls.get(connection, (awaited, now))
            stalls[connection] = awaited, since if before is awaited else now
            if now - stalls[connection][1] >= patience:
                connection.transport.abort()
        self._stalls = stalls
