"""Vosk's protocol, as its clients speak it."""

import asyncio
import json
from contextlib import ExitStack

import numpy as np
import pytest
import soxr

from decoder import Recognizer
from tests.corpus import fox
from tests.serving.clients import FILES, ask, calling, ending, http, pcm, replies, texts

from recipes.benchmarks._callers import call  # isort: skip

TWICE = pcm(np.concatenate([fox.clip(4), fox.clip()]))


def words_of(answers):
    return [word for answer in answers for word in answer.get("result", ())]


@pytest.mark.parametrize("size", [6400, 641, len(TWICE)])
def test_every_message_has_a_reply_and_the_words_are_the_librarys(server, size):
    with calling(server, sample_rate=16000) as socket:
        answers = replies(socket, TWICE, size)
        assert ending(socket) == ([], 1000)
    stream = Recognizer.load(**FILES).stream()
    words = [word for phrase in stream.feed(TWICE) + stream.finish() for word in phrase.words]
    assert words_of(answers) == [
        {"word": word, "start": start, "end": end, "conf": round(belief, 6)}
        for word, start, end, belief in words
    ]
    assert texts(answers) == [fox.WORDS] * 2
    assert all(set(answer) in ({"partial"}, {"result", "text"}, {"text"}) for answer in answers)
    assert size == len(TWICE) or {"partial": "the quick brown fox"} in answers


def test_without_a_config_the_rate_is_a_telephones_and_json_is_spaced_as_vosks(server):
    with calling(server) as socket:
        socket.send(b"")
        assert '"partial" : ""' in socket.recv(60)
        assert texts(replies(socket, pcm(soxr.resample(fox.clip(), 16000, 8000)))) == [fox.WORDS]


def test_reset_ends_the_phrase_and_time_goes_on(server):
    with calling(server, sample_rate=16000.0) as socket:
        assert ask(socket, '{"reset" : 1}') == {"text": ""}
        first, second = (
            replies(socket, pcm(fox.clip()), last=last)[-1] for last in ('{"reset":1}', '{"eof":1}')
        )
    assert first["text"] == second["text"] == fox.WORDS
    assert [w["start"] + 3 for w in first["result"]] == pytest.approx([w["start"] for w in second["result"]])


@pytest.mark.parametrize("words", [0, 1])
def test_alternatives_and_no_words(server, words):
    with calling(server, sample_rate=16000, words=words) as socket:
        assert set(replies(socket, pcm(fox.clip()), last='{"reset" : 1}')[-1]) - {"text"} == set(
            ["result"] * words
        )
        socket.send('{"config" : {"max_alternatives" : 3}}')
        found = replies(socket, pcm(fox.clip()))[-1]["alternatives"]
    assert found[0]["text"] == fox.WORDS and len({each["text"] for each in found}) == len(found) <= 3
    assert found == sorted(found, key=lambda each: -each["confidence"])
    assert [set(word) for word in found[0].get("result", ())] == [{"word", "start", "end"}] * 9 * words


def test_a_phrase_list_takes_its_words_in_any_order_and_changes_between_phrases(server):
    listed = ["Dog lazy the", "over jumps", "Fox brown quick"]
    with calling(server, sample_rate=16000, phrase_list=listed) as socket:
        answers = replies(socket, pcm(fox.clip(4)), last=None)
        for phrases in (["dog dog", "[unk]"], []):
            socket.send(json.dumps({"config": {"phrase_list": phrases}}))
            answers += replies(socket, pcm(fox.clip(4)), last=None)
    first, *spotted, last = texts(answers)
    assert (first, last) == ("the quick brown Fox jumps over the lazy Dog", fox.WORDS)
    assert {"[unk]"} <= set(" ".join(spotted).split()) <= {"[unk]", "dog"}


def test_streams_at_once_hear_what_each_hears_alone(server):
    clips = [TWICE[2 * 3001 * number :] for number in range(8)]

    async def together():
        return await asyncio.gather(*(call(server.port, clip, 0.2, live=False) for clip in clips))

    alone = [asyncio.run(call(server.port, clip, 0.2, live=False)).results for clip in clips]
    assert [made.results for made in asyncio.run(together())] == alone
    lines = (line.rpartition(" ") for line in http(server, "/metrics").text.splitlines() if line[0] != "#")
    metrics = {name: float(value) for name, _, value in lines}
    assert metrics["decoder_audio_seconds_total"] > 90 and metrics["decoder_reply_delay_seconds_count"] > 450
    assert metrics["decoder_real_time_factor"] > 0


@pytest.mark.parametrize(
    ("message", "remedy", "code"),
    [
        ("hello", "send audio as binary", 1008),
        ("[" * 50_000, "JSON object", 1008),
        (" " * 70_000, "at most 65,536", 1009),
        ({"model": "en-us"}, "cannot choose the model", 1008),
        ({"sample_rate": "NaN"}, "from 4,000 to 96,000", 1008),
        ({"max_alternatives": 10**400}, "from 0 to 100", 1008),
        ({"phrase_list": str(fox.FILES["lm"])}, "list of strings", 1008),
        ({"phrase_list": ["the dog"] * 11}, "takes 20", 1009),
        ({"phrase_list": ["\ud800"]}, "printable", 1008),
        ({"phrase_list": ["狗"]}, "狗", 1008),
    ],
    ids=lambda value: str(value)[:20].encode("ascii", "replace").decode(),
)
def test_a_bad_message_is_refused_with_its_remedy(server, message, remedy, code):
    with calling(server) as socket:
        assert (
            remedy
            in ask(socket, message if isinstance(message, str) else json.dumps({"config": message}))["error"]
        )
        assert ending(socket) == ([], code)


def test_a_stream_too_many_is_refused_and_the_others_go_on(server):
    with ExitStack() as stack:
        sockets = [stack.enter_context(calling(server, sample_rate=16000)) for _ in range(12)]
        assert [ask(socket, b"") for socket in sockets] == [{"partial": ""}] * 12
        assert "decoder_streams 12.0" in http(server, "/metrics").text
        with calling(server) as extra:
            (refusal,), code = ending(extra)
        assert "limit of 12 streams" in refusal["error"] and code == 1013
        assert texts(replies(sockets[0], TWICE)) == [fox.WORDS] * 2
