"""OpenAI's interface, through OpenAI's own client."""

import io
import subprocess

import numpy as np
import pytest
import soundfile

from decoder import Recognizer
from decoder.recognition.recognizer import engine_of
from tests.conftest import package
from tests.corpus import fox
from tests.serving.clients import FILES, http
from tests.test_english import CLIP

from decoder.server.prompts import prompted  # isort: skip

openai = package("openai")
WRITTEN = "The quick brown fox jumps over the lazy dog."


@pytest.fixture(scope="module")
def client(server):
    plain = openai.DefaultHttpxClient(trust_env=False)
    with openai.OpenAI(
        base_url=f"http://127.0.0.1:{server.port}/v1", api_key="none", max_retries=0, http_client=plain
    ) as made:
        yield made


@pytest.fixture
def create(client):
    return lambda file=fox.CLIP, **more: client.audio.transcriptions.create(
        file=file, model="whisper-1", **more
    )


def flac(samples):
    soundfile.write(file := io.BytesIO(), samples, fox.RATE, format="FLAC")
    return file.getvalue()


def test_each_format_is_in_written_form(create):
    assert create(language="en", temperature=0).text == WRITTEN
    assert create(response_format="text") == WRITTEN + "\n"
    number, times, *lines = create(response_format="srt").strip().split("\n")
    assert (number, " ".join(lines)) == ("1", WRITTEN) and times.startswith("00:00:00,")
    assert create(response_format="vtt").startswith("WEBVTT\n\n00:00:00.")
    delta, done = create(stream=True)
    assert (delta.delta, done.type, done.text) == (WRITTEN, "transcript.text.done", WRITTEN)


def test_words_and_segments_have_the_librarys_times(create):
    found = create(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    type(found).model_validate(found.to_dict())
    heard = Recognizer.load(**FILES).transcribe(fox.CLIP)
    assert [(w.word.lower(), w.start, w.end) for w in found.words] == [word[:3] for word in heard.words]
    (segment,) = found.segments
    assert (segment.text.strip(), segment.start, found.duration) == (
        WRITTEN,
        heard.words[0].start,
        heard.duration,
    )
    assert segment.avg_logprob == pytest.approx(np.log([word.confidence for word in heard.words]).mean())


@pytest.mark.parametrize(("ending", "codec"), [("m4a", "aac"), ("webm", "libopus"), ("mp3", "libmp3lame")])
def test_compressed_files(create, program, tmp_path, ending, codec):
    path = tmp_path / f"clip.{ending}"
    subprocess.run([program("ffmpeg", codec), "-v", "error", "-i", fox.CLIP, "-c:a", codec, path], check=True)
    assert create(path).text == WRITTEN


def test_silence_and_a_long_file(create):
    assert create(flac(np.zeros(8000)), response_format="verbose_json").segments == []
    assert create(flac(np.tile(fox.clip(10), 4))).text.lower().count("lazy dog") == 4


def test_the_models(client):
    assert [model.id for model in client.models.list()] == ["en-us-tdnn", "whisper-1"]
    assert client.models.retrieve("en-us-tdnn").owned_by == "decoder"
    with pytest.raises(openai.NotFoundError, match="only the model en-us-tdnn"):
        client.models.retrieve("en-us")


@pytest.mark.parametrize(
    ("given", "status", "parameter", "remedy"),
    [
        ({"response_format": "ctm"}, 400, "response_format", "choose from json"),
        ({"timestamp_granularities": ["word"]}, 400, "timestamp_granularities", "verbose_json"),
        ({"prompt": "a" * 4001}, 400, "prompt", "at most 4,000"),
        ({"file": b""}, 400, "file", "not audio"),
        ({"file": b"no sound at all"}, 400, "file", "not audio"),
        ({"file": bytes(1_200_000)}, 413, "file", "limit of 1 MB"),
        ({"file": flac(np.zeros(61 * fox.RATE))}, 413, "file", "limit of 1 minutes"),
    ],
)
def test_errors_have_openais_body(create, given, status, parameter, remedy):
    with pytest.raises(openai.APIStatusError, match=remedy) as caught:
        create(**given)
    error = caught.value
    assert (error.status_code, error.param, error.type) == (status, parameter, "invalid_request_error")


def test_a_client_cannot_name_a_file(server, create, tmp_path):
    soundfile.write(path := tmp_path / "private.mp3", fox.clip(), fox.RATE)
    playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:3,\nfile:{path}\n#EXT-X-ENDLIST\n"
    concatenation = f"ffconcat version 1.0\nfile {fox.CLIP.relative_to(fox.CLIP.parent.parent)}\n"
    for name, listing in (("a.m3u8", playlist), ("a.ffconcat", concatenation)):
        with pytest.raises(openai.BadRequestError, match="not audio"):
            create((name, listing.encode()))
    named = http(server, "/v1/audio/transcriptions", "POST", files={"file": (None, str(fox.CLIP))})
    assert named.status_code == 400 and "not a name" in named.json()["error"]["message"]


def test_a_prompt_adds_its_words_as_they_are_written():
    recognizer = Recognizer.load()
    assert "tomorrow" in recognizer.transcribe(CLIP).text
    engine = prompted(engine_of(recognizer), "The talk. Weather, in 2020, with 狗 and Tomorro!")
    assert [phrase for phrase, _ in engine.options.additions.boosts] == [("weather",), ("Tomorro",)]
    heard = Recognizer(prompted(engine_of(recognizer), "It was mourning.")).transcribe(CLIP, nbest=50).nbest
    plain = {each.text: each.cost for each in recognizer.transcribe(CLIP, nbest=50).nbest}
    assert heard[0].cost == pytest.approx(plain[heard[0].text] - 3 * ("mourning" in heard[0].text), abs=0.01)
