"""Vosk behind its own WebSocket protocol, for the benchmark `serving`. A thread for each core decodes.

python -m recipes.benchmarks._vosk_server MODEL
"""

import asyncio
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import vosk
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed


async def run_server(folder: str) -> None:
    vosk.SetLogLevel(-1)
    model, threads = vosk.Model(folder), ThreadPoolExecutor(os.cpu_count())

    async def converse(socket: Any) -> None:
        with suppress(ConnectionClosed):
            recognizer = vosk.KaldiRecognizer(model, json.loads(await socket.recv())["config"]["sample_rate"])
            recognizer.SetWords(True)

            def reply(audio: bytes) -> str:
                return recognizer.Result() if recognizer.AcceptWaveform(audio) else recognizer.PartialResult()

            while isinstance(message := await socket.recv(), bytes):
                await socket.send(await loop.run_in_executor(threads, reply, message))
            await socket.send(await loop.run_in_executor(threads, recognizer.FinalResult))

    loop = asyncio.get_running_loop()
    async with serve(converse, "127.0.0.1", 0, compression=None) as server:
        port = next(iter(server.sockets)).getsockname()[1]
        print(f"Serving Vosk at http://127.0.0.1:{port}", file=sys.stderr, flush=True)
        await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(run_server(sys.argv[1]))
