"""The WebSocket protocol of Vosk's server.

A binary message is audio. A text message is JSON with `config`, `reset` or `eof`. Each but `config` gets one
reply: the guess so far, or the result of the phrases that have ended.
"""

import asyncio
import json
import logging
import math
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from decoder.cascades.grammars import OTHER
from decoder.errors import DecoderError
from decoder.lattice import Hypothesis, Word
from decoder.recognition.transcript import joined
from decoder.server.calls import Call, Config
from decoder.server.limits import ALTERNATIVES, CONFIG_CHARACTERS, SAMPLE_RATES, Refusal, invalid
from decoder.server.phrase_lists import checked_phrases
from decoder.server.service import Service

log = logging.getLogger(__name__)

_DONE, _GOING_AWAY, _BROKE_A_RULE, _FAILED = 1000, 1001, 1008, 1011
_CLOSE_CODES = {413: 1009, 429: 1013, 500: _FAILED}  # By HTTP's status.
_LONGEST_REASON = 123
_encode = json.JSONEncoder(ensure_ascii=False, separators=(", ", " : ")).encode
"""It spaces colons as Vosk does, since some clients look for `"partial" : ""` rather than parse."""


async def converse(socket: WebSocket) -> None:
    service: Service = socket.app.state.service
    with suppress(WebSocketDisconnect):
        await socket.accept()
        try:
            with service.admitted("streams"), closing(Call(service)) as call:
                code, reason = await _answer(socket, service, call), ""
        except WebSocketDisconnect:
            raise
        except Exception as error:
            refusal = _refusal(error)
            service.metrics.refusals.labels(refusal.reason).inc()
            await socket.send_text(_encode({"error": str(refusal).encode(errors="replace").decode()}))
            code = _CLOSE_CODES.get(refusal.status, _BROKE_A_RULE)
            reason = str(refusal).encode(errors="replace")[:_LONGEST_REASON].decode(errors="ignore")
        await socket.close(code, reason)


def _refusal(error: Exception) -> Refusal:
    if isinstance(error, DecoderError):
        return error if isinstance(error, Refusal) else invalid(None, str(error))
    log.error("a stream failed: %r", error, exc_info=error)
    return Refusal(500, "server_error", "the server failed; its log tells why")


async def _answer(socket: WebSocket, service: Service, call: Call) -> int:
    """Answer messages until the call ends. Returns the code to close with."""
    while message := await service.next_message(socket.receive):
        if message["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        order = {} if message.get("text") is None else _order(message["text"])
        if "config" in order:
            await call.configure(_config(call.config, order["config"], service))
        else:
            await (call.finish() if order else call.hear(message["bytes"]))
        if service.stops_at is not None and "eof" not in order:
            is_between_phrases = call.ended or not call.guess
            if is_between_phrases or asyncio.get_running_loop().time() > service.stops_at:
                break
        if "config" not in order:
            await socket.send_text(_encode(_result(call) if order or call.ended else {"partial": call.guess}))
            if "eof" in order:
                return _DONE
    await call.finish()
    if call.ended or service.stops_at is not None:
        await socket.send_text(_encode(_result(call)))
    if service.stops_at is None:
        raise Refusal(408, "idle", f"nothing came for {service.limits.idle:g} s; send silence to stay")
    return _GOING_AWAY


def _order(text: str) -> dict[str, Any]:
    if len(text) > CONFIG_CHARACTERS:
        raise Refusal(413, "message_too_large", f"a text may have at most {CONFIG_CHARACTERS:,} characters")
    with suppress(ValueError, RecursionError):
        if isinstance(order := json.loads(text), dict) and order.keys() & {"config", "eof", "reset"}:
            return order
    raise invalid(None, "a text must be a JSON object with config, reset or eof; send audio as binary")


def _config(config: Config, given: Any, service: Service) -> Config:
    """The config with these changes. As in Vosk, keys that mean nothing are passed over."""
    if not isinstance(given, dict):
        raise invalid("config", 'config must be an object, such as {"sample_rate": 16000}')
    if "model" in given:
        raise invalid("model", f"a client cannot choose the model; leave it out, to use {service.name}")
    changes: dict[str, Any] = {name: bool(given[name]) for name in ("words", "viewer") if name in given}
    if "sample_rate" in given:
        changes["sample_rate"] = _number(given, "sample_rate", *SAMPLE_RATES)
    if "max_alternatives" in given:
        changes["max_alternatives"] = int(_number(given, "max_alternatives", 0, ALTERNATIVES))
    if "phrase_list" in given:
        changes["phrase_list"] = checked_phrases(given["phrase_list"], service.limits.grammar_words)
    return replace(config, **changes)


def _number(given: dict[str, Any], name: str, least: int, most: int) -> float:
    with suppress(ValueError, TypeError, OverflowError):
        if least <= (value := float(given[name])) <= most:
            return value
    raise invalid(name, f"{name} must be a number from {least:,} to {most:,}")


def _result(call: Call) -> dict[str, Any]:
    """The phrases that have ended, as one, since a message has one reply."""
    config, ended, call.ended = call.config, call.ended, []
    whole = joined((phrase.transcript for phrase in ended), config.max_alternatives) if ended else None
    takes_other = any(OTHER in phrase for phrase in config.phrase_list)
    text = "" if whole is None else OTHER if whole.rejected and takes_other else whole.text
    words = whole.words if whole else ()
    if config.max_alternatives:
        rivals = [(each, each.text) for each in whole.nbest] if whole else []
        rivals = rivals or [(Hypothesis(list(words), whole.cost if whole else 0.0), text)]
        alternatives = [
            {"confidence": round(0.0 - each.cost, 6) if math.isfinite(each.cost) else 0.0}
            | _said(each.words if config.words else (), own, with_confidence=False)
            for each, own in rivals
        ]
        result: dict[str, Any] = {"alternatives": alternatives}
    else:
        result = _said(words if config.words else (), text, with_confidence=True)
    return result | ({"viewer": pages} if (pages := [phrase.page for phrase in ended if phrase.page]) else {})


def _said(words: Sequence[Word], text: str, *, with_confidence: bool) -> dict[str, Any]:
    def entry(word: Word) -> dict[str, Any]:
        belief = {"conf": 1.0 if math.isnan(word.confidence) else round(word.confidence, 6)}
        return (belief if with_confidence else {}) | {"end": word.end, "start": word.start, "word": word.word}

    return ({"result": list(map(entry, words))} if words else {}) | {"text": text}
