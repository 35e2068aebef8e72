"""A server of the default network with ten words, on loopback, and ways to call it."""

import json
from contextlib import contextmanager, suppress

import requests

from tests.conftest import package
from tests.corpus import fox

for name in ("starlette", "uvicorn", "websockets", "python_multipart", "prometheus_client", "psutil"):
    package(name)

from websockets.exceptions import ConnectionClosed  # noqa: E402
from websockets.sync.client import connect  # noqa: E402

from recipes.benchmarks._callers import started  # noqa: E402

FILES = {"lexicon": fox.FILES["lexicon"], "lm": fox.FILES["lm"]}
LIMITS = "--max-streams", 12, "--max-grammar", 20, "--max-megabytes", 1, "--max-minutes", 1


def serving(*flags):
    return started(
        "decoder", "serve", "--port", 0, "--lexicon", FILES["lexicon"], "--lm", FILES["lm"], *flags
    )


def pcm(samples):
    return (32767 * samples).astype("<i2").tobytes()


@contextmanager
def calling(server, query="", *, origin=None, **config):
    with connect(f"ws://127.0.0.1:{server.port}/{query}", proxy=None, origin=origin, max_size=None) as socket:
        with suppress(ConnectionClosed):
            if config:
                socket.send(json.dumps({"config": config}))
        yield socket


def ask(socket, message):
    socket.send(message)
    return json.loads(socket.recv(60))


def replies(socket, audio, size=6400, last='{"eof" : 1}'):
    messages = [audio[first : first + size] for first in range(0, len(audio), size)]
    return [ask(socket, message) for message in messages + [last] * bool(last)]


def texts(answers):
    return [answer["text"] for answer in answers if answer.get("text")]


def ending(socket):
    """The messages that are still to come, and the code with which the server then closes."""
    left = []
    with suppress(ConnectionClosed):
        while True:
            left.append(json.loads(socket.recv(60)))
    return left, socket.close_code


def http(server, path, method="GET", **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.request(method, f"http://127.0.0.1:{server.port}{path}", timeout=60, **options)
