"""Servers on loopback, and clients of Vosk's protocol for them: some that behave, and some that do not."""

import asyncio
import json
import random
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil
from websockets.asyncio.client import connect
from websockets.exceptions import WebSocketException

RATE, LOOPBACK = 16000, "127.0.0.1"
CONFIG = json.dumps({"config": {"sample_rate": RATE}})
_PATIENCE = 120.0  # Seconds. No call lasts longer than its audio and this.
_UPLOAD = (
    b"POST /v1/audio/transcriptions HTTP/1.1\r\nHost: localhost\r\nContent-Length: 900000\r\n"
    b"Content-Type: multipart/form-data; boundary=x\r\n\r\n"
    b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
)


class Server(NamedTuple):
    process: subprocess.Popen
    port: int

    @property
    def cpu_seconds(self) -> float:
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])

    @property
    def megabytes(self) -> float:
        """Its own memory, without the files that it maps."""
        memory = psutil.Process(self.process.pid).memory_info()
        return (memory.rss - getattr(memory, "shared", 0)) / 1e6

    @property
    def open_files(self) -> int:
        return psutil.Process(self.process.pid).num_fds()


@contextmanager
def started(module: str, *arguments: object) -> Iterator[Server]:
    """Run a server that tells its address on standard error, and end it afterwards."""
    command, said = [sys.executable, "-m", module, *map(str, arguments)], ""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not (found := re.search(rf"at http://{LOOPBACK}:(\d+)", said)):
                if not (line := process.stderr and process.stderr.readline()):
                    raise RuntimeError(f"the server did not start: {said}")
                said += line
            yield Server(process, int(found[1]))
        finally:
            process.kill()


class Call(NamedTuple):
    results: list[dict]
    reply_delays: list[float]
    """For each chunk, the seconds from when it had been spoken to its reply."""
    phrase_delays: list[float]
    """For each phrase but the last, the seconds from when its last word had been spoken to its result."""


async def call(port: int, audio: bytes, chunk: float, *, after: float = 0.0, live: bool = True) -> Call:
    """Send a chunk when it has been spoken, or unless `live` at once; but only after the last reply."""
    await asyncio.sleep(after)
    size, made = 2 * round(chunk * RATE), Call([], [], [])
    async with (
        asyncio.timeout(len(audio) / 2 / RATE + _PATIENCE),
        connect(f"ws://{LOOPBACK}:{port}", compression=None, proxy=None, ping_interval=None) as socket,
    ):
        await socket.send(CONFIG)
        began = time.monotonic()
        for end in range(size, len(audio) + size, size):
            spoken = began + end / 2 / RATE
            await asyncio.sleep(spoken - time.monotonic() if live else 0)
            await socket.send(audio[end - size : end])
            reply = json.loads(await socket.recv())
            made.reply_delays.append(time.monotonic() - spoken)
            if "partial" not in reply:
                made.results.append(reply)
                made.phrase_delays.extend(
                    time.monotonic() - began - w["end"] for w in reply.get("result", [])[-1:]
                )
        await socket.send('{"eof" : 1}')
        made.results.append(json.loads(await socket.recv()))
    return made


async def misbehave(port: int, number: int, audio: bytes) -> None:
    """Be one of ten kinds of bad client, and return when the server has hung up or the client has."""
    kind, noise = number % 10, random.Random(number).randbytes(3001)
    with suppress(OSError, WebSocketException):
        async with asyncio.timeout(_PATIENCE):
            if kind < 5:
                reader, writer = await asyncio.open_connection(LOOPBACK, port)
                try:
                    writer.write(
                        [b"", b"GET / HTTP/1.1\r\nHo", noise, _UPLOAD + audio, _UPLOAD + audio][kind]
                    )
                    await (writer.drain() if kind == 4 else reader.read())
                finally:
                    writer.transport.abort()
                return
            async with connect(f"ws://{LOOPBACK}:{port}", proxy=None, open_timeout=None) as socket:
                await socket.send(CONFIG)
                await socket.send(noise if kind == 5 else audio[:-1])
                await socket.recv()
                if kind == 6:
                    socket.transport.abort()
                elif kind == 7:
                    socket.transport.write(noise)
                elif kind == 8:
                    await socket.send(noise.decode("latin-1"))
                async for _ in socket:
                    pass
