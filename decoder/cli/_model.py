"""The options that choose and tune a recognizer, for every command that loads one."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from decoder.cli._groups import Command, with_group
from decoder.cli._options import Encoding, option
from decoder.errors import OptionError
from decoder.sources import DEFAULT_MODEL

if TYPE_CHECKING:
    from decoder.sources.options import LoadOptions


def _load_options(
    *,
    model: Annotated[str, option("NAME|DIR", "A ready model, or a model folder.")] = DEFAULT_MODEL,
    lexicon: Annotated[str | None, option("FILE", "Pronunciations, in place of the model's.")] = None,
    lm: Annotated[
        str | None, option("FILE", "An n-gram, or english or en-us, in place of the model's.")
    ] = None,
    lm_text: Annotated[
        str | None, option("FILE", "Your own text, or a folder of it, to mix into the n-gram.")
    ] = None,
    rescore: Annotated[str | None, option("LM", "A larger n-gram, for a last stage.")] = None,
    grammar: Annotated[
        str | None, option("FILE", "JSGF, FSG, phrases or an acceptor, in place of --lm.")
    ] = None,
    words: Annotated[str | None, option("FILE", "Words to add, and phrases to boost.")] = None,
    tokens: Annotated[
        str | None, option("FILE", "A CTC model's tokens.txt or vocab.json. Inputs are then its scores.")
    ] = None,
    blank: Annotated[str | None, option("TOKEN", "The blank's name or column.  [default: by name]")] = None,
    frame_rate: Annotated[float | None, option("HZ", "Rows of scores a second.  [default: 50]")] = None,
    graph: Annotated[str | None, option("FILE", "A TLG or HCLG to decode scores with.")] = None,
    symbols: Annotated[str | None, option("FILE", "The graph's words.txt, if not beside it.")] = None,
    transitions: Annotated[str | None, option("FILE", "For a Kaldi HCLG: show-transitions' output.")] = None,
    encoding: Encoding = None,
    preset: Annotated[
        str | None, option("NAME", "Tuned settings; the ready models have fast and accurate.")
    ] = None,
    order: Annotated[str | None, option("ORDER", "integrated, lazy, staged, or such as '(O(ACD))M'.")] = None,
    beam: Annotated[float | None, option("COST", "Wider is slower, and loses fewer paths.")] = None,
    changes: Annotated[
        list[str] | None,
        option("NAME=VALUE", "A setting, such as lm_weight=9.", "--set"),
    ] = None,
) -> "LoadOptions":
    from decoder.sources.options import LoadOptions

    settings = _settings(changes or [])
    settings |= {name: value for name, value in {"order": order, "beam": beam}.items() if value is not None}
    return LoadOptions(
        model=model,
        lexicon=lexicon,
        lm=lm,
        lm_text=lm_text,
        rescore=rescore,
        grammar=grammar,
        words=words,
        tokens=tokens,
        blank=blank,
        frame_rate=frame_rate,
        graph=graph,
        symbols=symbols,
        transitions=transitions,
        encoding=encoding,
        preset=preset,
        settings=settings,
    )


def with_model_options(
    *, without: tuple[str, ...] = (), model: str = DEFAULT_MODEL
) -> Callable[[Command], Command]:
    """Give a command the options above, less some, in place of its parameter `options`.

    `model` is the default of --model.
    """
    return with_group("options", partial(_load_options, model=model), without=without)


def _settings(changes: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for change in changes:
        name, equals, text = change.partition("=")
        if not equals:
            raise OptionError(f"--set takes NAME=VALUE, such as lm_weight=9, not {change!r}")
        stage, _, name = name.strip().replace("-", "_").rpartition(".")
        if name == "stages":
            raise OptionError("set one stage's setting at a time, as in --set phone.beam=14")
        table = settings.setdefault("stages", {}).setdefault(stage, {}) if stage else settings
        table[name] = _value(text.strip())
    return settings


def _value(text: str) -> bool | int | float | str:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)
