"""`decoder pronounce`: the phones of any word."""

import json
import logging
from typing import Annotated

import typer

from decoder._base.wording import some
from decoder.cli._options import Encoding, Json, nbest_option, option

log = logging.getLogger(__name__)


def command(
    words: Annotated[list[str], typer.Argument(metavar="WORD", help="- reads words from standard input.")],
    model: Annotated[str, option("NAME|DIR", "The model whose lexicon is used.")] = "en-us",
    lexicon: Annotated[str | None, option("FILE", "Pronunciations, in place of the model's.")] = None,
    nbest: Annotated[int, nbest_option("Give up to N for each word.", max=1000)] = 1,
    by_rule: Annotated[bool, typer.Option("--by-rule", help="Guess even the lexicon's own words.")] = False,
    as_json: Json = False,
    encoding: Encoding = None,
) -> None:
    """Print words with their phones, as lines of a lexicon. Those that it lacks are pronounced by rule."""
    from decoder._base.text import read_fields
    from decoder.recognition.dictionaries import load_dictionary, ways_to_say
    from decoder.sources.options import LoadOptions

    dictionary = load_dictionary(LoadOptions(model=model, lexicon=lexicon, encoding=encoding))
    typed = (word for _, fields in read_fields("-", encoding) for word in fields)
    guessed, failed = [], False
    for word in (word for given in words for word in (typed if given == "-" else given.split())):
        ways = ways_to_say(dictionary, word, nbest, by_rule)
        if not ways:
            log.error(
                "%.60s cannot be pronounced: it has no letters, or some that the lexicon never uses", word
            )
        failed = failed or not ways
        guessed += [word] * any(is_guess for _, is_guess in ways)
        for (_, phones, probability), is_guess in ways:
            entry = {
                "word": word,
                "phones": phones,
                "guessed": is_guess,
                "probability": float(f"{probability:.4g}"),
            }
            print(json.dumps(entry, ensure_ascii=False) if as_json else " ".join([word, *phones]))
    if guessed and not as_json:
        log.info("Guessed by letter-to-sound: %s", some(guessed))
    if failed:
        raise typer.Exit(1)
