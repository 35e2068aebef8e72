"""Receiving a form with a recording. It stays in memory, and nothing in it can name a file."""

import asyncio
import io
from collections.abc import AsyncGenerator, AsyncIterator, Iterator
from contextlib import asynccontextmanager

import numpy as np
from python_multipart.exceptions import FormParserError
from starlette.datastructures import FormData
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request

from decoder.frontend.audio import Recording
from decoder.frontend.encoded import read_encoded
from decoder.frontend.pipes import read_pipe
from decoder.frontend.wav import WAV
from decoder.server.limits import Limits, Refusal, invalid
from decoder.server.service import Service

_OTHER_FIELDS = 1 << 16  # The bytes that a form may have besides its file.
_IDLE_TIMES = 10  # A whole upload may take so many times as long as a client may be idle.
_NAME = "the file"


@asynccontextmanager
async def received(request: Request, service: Service) -> AsyncIterator[FormData]:
    """The form. Uploads are counted by their bytes as they come, so that a stalled one keeps no other out."""
    limits, size = service.limits, 0
    most = round(limits.upload_megabytes * (1 << 20)) + _OTHER_FIELDS
    problem = f"the file is over this server's limit of {limits.upload_megabytes:g} MB"
    too_large = Refusal(413, "file_too_large", f"{problem}; compress it, or send it in parts", "file")
    if int(request.headers.get("content-length", 0)) > most:
        raise too_large
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise invalid("file", "send the recording as the field `file` of a multipart form")

    async def chunks() -> AsyncGenerator[bytes, None]:
        nonlocal size
        source = request.stream()
        while chunk := await asyncio.wait_for(anext(source), limits.idle):
            size, service.uploaded_bytes = size + len(chunk), service.uploaded_bytes + len(chunk)
            if size > most:
                raise too_large
            if service.uploaded_bytes > limits.uploads * most:
                raise Refusal(429, "too_many_uploads", "the server has no room for the file; try again later")
            yield chunk

    parser = MultiPartParser(
        request.headers, chunks(), max_files=1, max_fields=50, max_part_size=_OTHER_FIELDS
    )
    parser.spool_max_size = most
    try:
        try:
            form = await asyncio.wait_for(parser.parse(), _IDLE_TIMES * limits.idle)
        except TimeoutError:
            raise Refusal(408, "idle", "the upload stalled or took too long; send it again") from None
        except (MultiPartException, FormParserError) as error:
            raise invalid(None, f"the form cannot be read: {error}") from None
        try:
            yield form
        finally:
            await form.close()
    finally:
        service.uploaded_bytes -= size


def recording_of(content: bytes, limits: Limits) -> Recording:
    """The recording, which is refused once it runs past the limit. A small file can hold days of silence."""
    file = io.BytesIO(content)
    rate, blocks = (
        read_pipe(file, _NAME) if WAV.match(content) else read_encoded(file, _NAME, to_the_end=False)[:2]
    )

    def bounded() -> Iterator[np.ndarray]:
        count = 0
        for block in blocks:
            if (count := count + len(block)) > 60 * limits.upload_minutes * rate:
                problem = f"the recording is over this server's limit of {limits.upload_minutes:g} minutes"
                raise Refusal(413, "audio_too_long", f"{problem}; send it in parts", "file")
            yield block

    return Recording(_NAME, rate, bounded())
