"""OpenAI's `/v1/audio/transcriptions` and `/v1/models`."""

import json
import math
import time
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

from starlette.datastructures import FormData, UploadFile
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, PlainTextResponse, Response

from decoder._base.text import unspaced
from decoder.corpus.output.cutting import cues
from decoder.corpus.output.formats import VTT_HEADER, Cue
from decoder.lattice import Word
from decoder.recognition.engine import Wanted
from decoder.recognition.transcript import Transcript, joined
from decoder.server.limits import PROMPT_CHARACTERS, Refusal, invalid
from decoder.server.prompts import prompted
from decoder.server.service import Service
from decoder.server.uploads import received, recording_of
from decoder.sources.folder import ready_models
from decoder.spoken.characters import trimmed

_FORMATS = ("json", "text", "srt", "vtt", "verbose_json")
_ERROR_TYPES = {429: "rate_limit_error", 500: "server_error", 503: "server_error"}
_WHISPER = "whisper-1"


def error_response(refusal: Refusal) -> Response:
    kind = _ERROR_TYPES.get(refusal.status, "invalid_request_error")
    error = {"message": str(refusal), "type": kind, "param": refusal.parameter, "code": refusal.reason}
    headers = {401: {"www-authenticate": "Bearer"}, 429: {"retry-after": "1"}}.get(refusal.status)
    return Response(json.dumps({"error": error}), refusal.status, headers, "application/json")


async def models(request: Request) -> Response:
    """The one model, also under the name that most clients ask for."""
    names = request.app.state.service.name, _WHISPER
    entries = {name: {"id": name, "object": "model", "created": 0, "owned_by": "decoder"} for name in names}
    if (name := request.path_params.get("name")) is None:
        return JSONResponse({"object": "list", "data": list(entries.values())})
    if name not in entries:
        raise Refusal(404, "model_not_found", f"this server has only the model {names[0]}", "model")
    return JSONResponse(entries[name])


async def transcribe(request: Request) -> Response:
    """`model`, `language` and `temperature` change nothing, since the server has one model."""
    service: Service = request.app.state.service
    async with received(request, service) as form:
        format, prompt = _field(form, "response_format") or "json", _field(form, "prompt")
        timed = {*form.getlist("timestamp_granularities[]"), *form.getlist("timestamp_granularities")}
        if not isinstance(file := form.get("file"), UploadFile):
            raise invalid("file", "give the recording itself as the field `file`, not a name or an address")
        _check(format, prompt, timed)
        with service.admitted("uploads"):
            wanted = Wanted(confidence=format == "verbose_json")
            whole = await _decoded(request, _pieces(service, await file.read(), prompt, wanted))
        if _field(form, "stream").lower() == "true":
            return _as_events(whole)
        is_ours = service.engine.options.model in ready_models()
        language = "english" if is_ours else _field(form, "language") or "unknown"
        return await service.aside(lambda: _formatted(whole, format, language, "word" in timed))


def _field(form: FormData, name: str) -> str:
    if not isinstance(value := form.get(name, ""), str):
        raise invalid(name, f"{name} must be text, not a file")
    return value


def _check(format: str, prompt: str, timed: set) -> None:
    if format not in _FORMATS:
        raise invalid(
            "response_format", f"there is no format {format!r:.40}; choose from {', '.join(_FORMATS)}"
        )
    if timed - {"word", "segment"} or ("word" in timed and format != "verbose_json"):
        remedy = "give word or segment, with the response_format verbose_json"
        raise invalid("timestamp_granularities", f"these timestamp_granularities cannot be had; {remedy}")
    if len(prompt) > PROMPT_CHARACTERS:
        raise invalid("prompt", f"the prompt may have at most {PROMPT_CHARACTERS:,} characters")


def _pieces(service: Service, content: bytes, prompt: str, wanted: Wanted) -> Iterator[Transcript]:
    recording, engine = recording_of(content, service.limits), prompted(service.engine, prompt)
    yield from engine.written(engine.transcribe(recording, wanted), True)


async def _decoded(request: Request, pieces: Iterator[Transcript]) -> Transcript:
    """Files take turns piece by piece, so that a short one does not wait for a long one."""
    service: Service = request.app.state.service

    def advance() -> Transcript | None:
        since, piece = time.thread_time(), next(pieces, None)
        service.metrics.decoded(piece.duration if piece else 0.0, since)
        return piece

    found = []
    while piece := await service.aside(advance):
        found.append(piece)
        if await request.is_disconnected():
            raise ClientDisconnect
    return joined(found)


def _formatted(whole: Transcript, format: str, language: str, with_words: bool) -> Response:
    usage = {"type": "duration", "seconds": math.ceil(whole.duration)}
    if format == "text":
        return PlainTextResponse(f"{whole.text}\n")
    if format == "json":
        return JSONResponse({"text": whole.text, "usage": usage})
    parts = list(cues(whole.words, whole.end))
    if format == "srt":
        return PlainTextResponse("".join(cue.srt(number) for number, cue in enumerate(parts, 1)))
    if format == "vtt":
        return PlainTextResponse(VTT_HEADER + "".join(cue.vtt() for cue in parts))
    answer = {"task": "transcribe", "language": language, "duration": whole.duration, "text": whole.text}
    answer |= {"segments": list(_segments(parts, whole.words)), "usage": usage}
    if with_words:
        answer["words"] = [
            {"word": trimmed(w.word) or w.word, "start": w.start, "end": w.end} for w in whole.words
        ]
    return JSONResponse(answer)


def _segments(parts: Sequence[Cue], words: Sequence[Word]) -> Iterator[dict[str, Any]]:
    """A segment is a subtitle's cue. `avg_logprob` is the mean logarithm of its words' confidences."""
    first = 0
    for number, cue in enumerate(parts):
        last = first
        while last < len(words) and (number + 1 == len(parts) or words[last].start < parts[number + 1].start):
            last += 1
        logarithms = [math.log(max(w.confidence, 1e-9)) for w in words[first:last] if w.confidence >= 0]
        text, first = " " + unspaced(cue.text.split("\n")), last
        yield {
            "id": number,
            "seek": 0,
            "start": cue.start,
            "end": round(cue.end, 6),
            "text": text,
            "tokens": [],
            "temperature": 0.0,
            "avg_logprob": sum(logarithms) / max(len(logarithms), 1),
            "compression_ratio": len(text.encode()) / len(zlib.compress(text.encode())),
            "no_speech_prob": 0.0,
        }


def _as_events(whole: Transcript) -> Response:
    events = (
        {"type": "transcript.text.delta", "delta": whole.text},
        {"type": "transcript.text.done", "text": whole.text},
    )
    return Response(
        "".join(f"data: {json.dumps(each)}\n\n" for each in events), media_type="text/event-stream"
    )
