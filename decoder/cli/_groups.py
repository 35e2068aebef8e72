"""Options that several commands take together, and that stand for one argument."""

import functools
import inspect
from collections.abc import Callable, Container
from typing import Any

Command = Callable[..., None]


def repeated(arguments: list[str], flags: Container[str], values: Container[str] | None = None) -> list[str]:
    """Read `--beams 8 10` as `--beams 8 --beams 10`, for these `flags`.

    A list ends at the next option, or at the first argument that is not among the `values`, if given.
    """
    spread: list[str] = []
    flag = ""
    for argument in arguments:
        if argument.startswith("-"):
            flag = argument.partition("=")[0]
        elif flag in flags and spread[-1] != flag:
            if values is None or argument in values:
                spread.append(flag)
            else:
                flag = ""
        spread.append(argument)
    return spread


def with_group(
    name: str, group: Callable[..., Any], *, without: tuple[str, ...] = (), leads: bool = False
) -> Callable[[Command], Command]:
    """Give a command the parameters of `group`, less some, in place of its parameter `name`.

    They must be keyword-only. The command gets what `group` makes of them. If the group `leads`, its
    arguments come before the command's own, which must then be keyword-only too.
    """
    shared = {key: p for key, p in inspect.signature(group).parameters.items() if key not in without}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**options: Any) -> None:
            made = group(**{key: options.pop(key) for key in shared})
            command(**{name: made}, **options)

        own = [p for key, p in inspect.signature(command).parameters.items() if key != name]
        parameters = [*shared.values(), *own] if leads else [*own, *shared.values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
