"""CMU Sphinx's finite-state grammar files: numbered states, and transitions with probabilities."""

import math
import re
from collections import defaultdict

from decoder.errors import InputError, StrPath
from decoder.language.network import GrammarDraft

_SHORT_FORMS = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}
_NO_PART_OF_A_WORD = re.compile(r"^\[[A-Z]+\]$|^\+\+.+\+\+$|(?<=.)\(\d+\)$")
"""A grammar that PocketSphinx saves from its search has noises, and each numbered pronunciation, as words."""
_FORMS = {
    "NUM_STATES": "NUM_STATES count",
    "START_STATE": "START_STATE state, with a state below NUM_STATES",
    "FINAL_STATE": "FINAL_STATE state, with a state below NUM_STATES",
    "TRANSITION": "TRANSITION from to probability [word], with states below NUM_STATES, probability 0 to 1",
}


def fsg_network(text: str, path: StrPath) -> GrammarDraft:
    network = GrammarDraft()
    states: dict[int, int] = defaultdict(network.state)
    size, seen = 0, set()

    def state(field: str) -> int:
        if not 0 <= int(field) < size:
            raise ValueError
        return states[int(field)]

    for number, line in enumerate(text.split("\n"), 1):
        fields = line.split()
        if not fields or fields[0].startswith("#"):
            continue
        keyword = _SHORT_FORMS.get(fields[0].upper(), fields[0].upper())
        values = line.partition(" #")[0].partition("\t#")[0].split()[1:]
        seen.add(keyword)
        try:
            match keyword, values:
                case "FSG_BEGIN", _:
                    pass
                case "FSG_END", _:
                    break
                case "NUM_STATES", [count]:
                    size = int(count)
                case "START_STATE", [start]:
                    network.arc(network.start, state(start))
                case "FINAL_STATE", [final]:
                    network.arc(state(final), network.final)
                case "TRANSITION", [source, target, probability, *word] if len(word) <= 1:
                    ends = state(source), state(target)
                    if float(probability) != 0:
                        spoken = _NO_PART_OF_A_WORD.sub("", "".join(word))
                        network.arc(*ends, spoken, cost=_cost(float(probability)))
                case _:
                    raise ValueError
        except ValueError:
            expected = _FORMS.get(keyword, f"{', '.join(_FORMS)} or FSG_END")
            raise InputError(path, f"expected {expected}, not {line.strip()[:60]!r}", number) from None
    for keyword in ("FSG_END", "START_STATE", "FINAL_STATE"):
        if keyword not in seen:
            raise InputError(path, f"has no {keyword} line; add it, or get the whole file if it is cut short")
    return network


def _cost(probability: float) -> float:
    if not 0 < probability <= 1:
        raise ValueError
    return -math.log(probability)
