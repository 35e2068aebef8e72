"""Who may use a server, what bad clients can do to it, and how it stops. All of it is on loopback."""

import asyncio
import signal
import time

import numpy as np
import pytest

from decoder import OptionError
from decoder.server import Limits
from decoder.server.access import check_exposure
from tests.corpus import fox
from tests.serving.clients import ask, calling, ending, http, pcm, replies, serving, texts

from websockets.exceptions import InvalidStatus  # isort: skip
from recipes.benchmarks._callers import call, misbehave  # isort: skip

KEY = "?token=sesame"


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_any_host_but_loopback_needs_a_token(host):
    """Only the rule is asked. No socket is made."""
    with pytest.raises(OptionError, match="set DECODER_TOKEN"):
        check_exposure(host, None)
    with pytest.raises(OptionError, match="must be a word"):
        check_exposure(host, "")
    check_exposure(host, "sesame")


def test_limits_are_checked():
    with pytest.raises(OptionError, match="idle must be a number above 0"):
        Limits(idle=float("nan"))


def test_another_sites_page_cannot_use_it(server):
    own = f"http://127.0.0.1:{server.port}"
    assert http(server, "/v1/models", headers={"Origin": own}).ok
    assert http(server, "/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).ok
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ):
        refused = http(server, "/v1/audio/transcriptions", "POST", headers=headers, files={"file": b"a"})
        assert refused.status_code == 403 and "access-control-allow-origin" not in refused.headers
    with pytest.raises(InvalidStatus, match="403"), calling(server, origin="http://other.example"):
        pass


def test_a_token_is_asked_for_and_sigterm_lets_phrases_end():
    audio = pcm(fox.clip(5))
    with serving("--token", "sesame") as server:
        assert (
            http(server, "/health").json() == {"status": "ok"}
            and '"needsToken":true' in http(server, "/").text
        )
        assert [http(server, path).status_code for path in ("/metrics", "/v1/models?token=é")] == [401, 401]
        assert http(
            server, "/v1/models", headers={"Authorization": "Bearer sesame", "Host": "asr.example"}
        ).ok
        with pytest.raises(InvalidStatus, match="401"), calling(server):
            pass
        with (
            calling(server, KEY, sample_rate=16000) as paused,
            calling(server, KEY, sample_rate=16000) as talking,
        ):
            assert (
                texts(
                    replies(paused, audio[:96_000], last=None) + replies(talking, audio[:64_000], last=None)
                )
                == []
            )
            server.process.send_signal(signal.SIGTERM)
            time.sleep(0.3)
            for first in range(64_000, len(audio), 6400):
                if "text" in (answer := ask(talking, audio[first : first + 6400])):
                    break
            assert (answer["text"], ending(talking)) == (fox.WORDS, ([], 1001))
            last, code = ending(paused)
            assert (texts(last), code) == ([fox.WORDS], 1001)
        assert server.process.wait(30) == 0
        assert server.process.stderr.read() == ""


def test_bad_clients_are_cut_off_and_leave_nothing_behind():
    good = pcm(np.concatenate([fox.clip(4), fox.clip()]))

    async def beside_bad_clients():
        bad = (misbehave(server.port, number, good[:8000]) for number in range(100))
        return (await asyncio.gather(call(server.port, good, 0.2, live=False), *bad))[0]

    with serving("--max-idle", 2) as server:
        usual = asyncio.run(call(server.port, good, 0.2, live=False))
        files = server.open_files
        assert asyncio.run(beside_bad_clients()).results == usual.results
        with calling(server, sample_rate=16000) as idle:
            replies(idle, good[:96_000], last=None)
            (result, refusal), code = ending(idle)
        assert (result["text"], code) == (fox.WORDS, 1008) and "nothing came for 2 s" in refusal["error"]
        metrics = http(server, "/metrics").text
        assert "decoder_streams 0.0" in metrics and "server_error" not in metrics
        deadline = time.monotonic() + 20
        while server.open_files > files and time.monotonic() < deadline:
            time.sleep(0.1)
        assert server.open_files <= files
