"""The ASGI application: its addresses, who may use them, and its answers to errors."""

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route, WebSocketRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from decoder.errors import DecoderError, InputError
from decoder.lattice.viewer.filling import filled
from decoder.server.access import check_site, check_token
from decoder.server.limits import Refusal, invalid
from decoder.server.service import Service
from decoder.server.transcriptions import error_response, models, transcribe
from decoder.server.vosk import converse

_OPEN_TO_ALL = ("/", "/health")  # They tell nothing, and the page asks for the token itself.
# The viewer is shown in a frame that inherits this policy. The microphone is read by a blob's script.
_POLICY = (
    "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline' blob:; frame-ancestors 'none'"
)


def application(service: Service, token: str | None) -> Starlette:
    page = filled(__package__, "page", "decoder", {"needsToken": token is not None})

    async def front(_: Request) -> Response:
        return HTMLResponse(page, headers={"content-security-policy": _POLICY})

    async def health(_: Request) -> Response:
        is_up = service.stops_at is None
        return JSONResponse({"status": "ok" if is_up else "stopping"}, 200 if is_up else 503)

    async def metrics(_: Request) -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    async def refuse(_: HTTPConnection, error: Exception) -> Response:
        refusal = _refusal(error)
        service.metrics.refusals.labels(refusal.reason).inc()
        return error_response(refusal)

    def guarded(inner: ASGIApp) -> ASGIApp:
        async def guard(scope: Scope, receive: Receive, send: Send) -> None:
            client = HTTPConnection(scope)
            try:
                check_site(client.headers, token)
                if scope["type"] != "http" or scope["path"] not in _OPEN_TO_ALL:
                    check_token(client.headers, client.query_params, token)
            except Refusal as refusal:
                await (await refuse(client, refusal))(scope, receive, send)
            else:
                await inner(scope, receive, send)

        return guard

    routes = [
        Route("/", front),
        WebSocketRoute("/", converse),
        Route("/health", health),
        Route("/metrics", metrics),
        Route("/v1/audio/transcriptions", transcribe, methods=["POST"]),
        Route("/v1/models", models),
        Route("/v1/models/{name:path}", models),
    ]
    handlers = dict.fromkeys([DecoderError, HTTPException, ClientDisconnect, Exception], refuse)
    made = Starlette(routes=routes, middleware=[Middleware(guarded)], exception_handlers=handlers)
    made.state.service = service
    return made


def _refusal(error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, DecoderError):
        return invalid("file" if isinstance(error, InputError) else None, str(error))
    if isinstance(error, HTTPException):
        remedy = "POST a recording to /v1/audio/transcriptions, or open a WebSocket at /"
        return Refusal(error.status_code, "unknown_url", f"{error.detail}; {remedy}")
    if isinstance(error, ClientDisconnect):
        return Refusal(400, "broken_off", "the request was broken off")
    return Refusal(500, "server_error", "the server failed; its log tells why")
