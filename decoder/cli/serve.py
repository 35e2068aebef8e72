"""`decoder serve`: a recognizer for many clients at once."""

from typing import TYPE_CHECKING, Annotated

from decoder.cli._model import with_model_options
from decoder.cli._options import Jobs, option
from decoder.server import Limits

if TYPE_CHECKING:
    from decoder.sources.options import LoadOptions


@with_model_options(without=("tokens", "blank", "frame_rate", "graph", "symbols", "transitions"))
def command(
    *,
    host: Annotated[str, option("ADDRESS", "Where to listen. Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, option("N", "With 0, any that is free.")] = 2700,
    token: Annotated[
        str | None, option("WORD", "What clients must give as their key.", "--token", envvar="DECODER_TOKEN")
    ] = None,
    options: "LoadOptions",
    sample_rate: Annotated[int, option("HZ", "Of a stream whose client does not tell it.")] = 8000,
    jobs: Jobs = None,
    max_streams: Annotated[int, option("N", "WebSockets at once.")] = Limits.streams,
    max_idle: Annotated[float, option("SECONDS", "How long a client may be silent.")] = Limits.idle,
    max_grammar: Annotated[int, option("N", "Words in a phrase_list.")] = Limits.grammar_words,
    max_uploads: Annotated[int, option("N", "Files at once.")] = Limits.uploads,
    max_megabytes: Annotated[float, option("X", "The size of a file.")] = Limits.upload_megabytes,
    max_minutes: Annotated[float, option("X", "The length of a file.")] = Limits.upload_minutes,
) -> None:
    """Serve Vosk's WebSocket protocol, OpenAI's transcriptions and a page, on one port."""
    from decoder.recognition.engine import Engine
    from decoder.recognition.recognizer import Recognizer
    from decoder.server.starting import check_options, serve

    limits = Limits(
        streams=max_streams,
        idle=max_idle,
        grammar_words=max_grammar,
        uploads=max_uploads,
        upload_megabytes=max_megabytes,
        upload_minutes=max_minutes,
    )
    check_options(host, port, token, sample_rate)
    recognizer = Recognizer(Engine(options, attributes=False))
    serve(recognizer, host=host, port=port, token=token, sample_rate=sample_rate, jobs=jobs, limits=limits)
