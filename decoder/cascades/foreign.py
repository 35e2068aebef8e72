"""A graph that was built elsewhere, such as a TLG or an HCLG: a cascade of one machine, G."""

import re
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import numpy as np

from decoder._base.cache import digest, file_digest
from decoder._base.files import MAX_WORD_LIST
from decoder._base.text import fold, read_lines
from decoder.acoustic.tokens import Tokens
from decoder.cascades.base import DecodingCascade, word_loop
from decoder.cascades.operand import Operand
from decoder.cascades.settings import Settings
from decoder.errors import InputError, OptionError, StrPath
from decoder.fst import TROPICAL, Machine, Symbols, convert, read_machine, read_symbols
from decoder.fst.symbols import agreeing
from decoder.lexicon.additions import Additions
from decoder.spoken import Dictionary

GRAPH_SETTINGS = Settings(lm_weight=1.0, beam=16.0, max_active=7000, lattice_beam=8.0, posterior_scale=1.0)
"""What Kaldi's chain recipes decode with, near enough."""

_AUXILIARY = re.compile(r"#\d+")
_STATE = re.compile(r"Transition-state \d+:.*?pdf = (\d{1,9})(?: self-loop-pdf = (\d{1,9}))?")
_TRANSITION = re.compile(r"\s*Transition-id = (\d{1,9}) ")


class ForeignCascade(DecodingCascade):
    """G's input label i reads column i - 1, unless `transitions` or the names of `tokens` say otherwise.

    Its words are named by `symbols`, or by its own table, or by the `words.txt` beside it.
    """

    names = "G"
    _by_flag = " with --symbols"

    def __init__(
        self,
        path: StrPath,
        *,
        symbols: StrPath | None = None,
        transitions: StrPath | None = None,
        tokens: Tokens | None = None,
        encoding: str | None = None,
    ) -> None:
        self._path, self._symbols, self._transitions = path, symbols, transitions
        self._tokens, self._encoding = tokens, encoding
        beside = Path(path).with_name("words.txt")
        self._beside = beside if symbols is None and beside.is_file() else None
        files = (file and file_digest(file) for file in (path, symbols, self._beside, transitions))
        super().__init__(lambda: word_loop(1), GRAPH_SETTINGS, digest(*files, tokens, encoding))

    def machines(self) -> tuple[Machine, ...]:
        return (self._graph.with_loops(),)

    def operand(self, name: str) -> Operand:
        return self._graph

    def with_additions(self, additions: Additions) -> NoReturn:
        raise OptionError("words cannot be added to a graph that was built elsewhere; build it with them")

    @cached_property
    def dictionary(self) -> Dictionary:
        """The dictionary of the cascade that takes added words, if a subclass has one."""
        rebuilt: DecodingCascade = self.with_additions(Additions())
        return rebuilt.dictionary

    @property
    def note(self) -> None:
        return None

    @cached_property
    def _graph(self) -> Operand:
        graph = read_machine(self._path, encoding=self._encoding)
        graph = graph if graph.semiring == TROPICAL else convert(graph, TROPICAL)
        if graph.failure is not None or not np.isfinite(graph.finals).any() or not graph.inputs.any():
            raise InputError(self._path, "is no decoding graph; give a TLG or an HCLG with a final state")
        words = self._words(graph)
        silent = [fold(word) in ("<s>", "</s>") or bool(_AUXILIARY.fullmatch(word)) for word in words]
        outputs = np.where(np.array(silent)[graph.outputs], 0, graph.outputs)
        machine = graph.replace(
            inputs=self._columns(graph), outputs=outputs, input_symbols=None, output_symbols=None
        )
        return Operand(machine, np.zeros(0, int), words)

    def _words(self, graph: Machine) -> Symbols:
        path = self._symbols or (None if graph.output_symbols else self._beside)
        given = read_symbols(path, encoding=self._encoding) if path else None
        words = agreeing(graph.output_symbols, given, str(self._path), str(path))
        if words is None:
            raise InputError(self._path, f"has no names for its words; give its words.txt{self._by_flag}")
        if (last := graph.outputs.max()) >= len(words):
            problem = f"writes word {last:,}, but {path} ends at {len(words) - 1:,}"
            raise InputError(self._path, f"{problem}; give the graph's own words.txt{self._by_flag}")
        return words

    def _columns(self, graph: Machine) -> np.ndarray:
        """For each arc the column that it reads, counted from 1."""
        if self._transitions is not None:
            table = _read_transitions(self._transitions, self._encoding)
            if (last := graph.inputs.max()) >= len(table):
                problem = f"reads transition {last:,}, but {self._transitions} ends at {len(table) - 1:,}"
                raise InputError(self._path, f"{problem}; list those of the model that it was built for")
            return table[graph.inputs]
        if graph.input_symbols is None:
            return graph.inputs
        tokens, names = self._tokens, graph.input_symbols
        table = np.arange(len(names))
        if tokens is not None:
            columns = {name: column for column, name in enumerate(tokens.names, 1)}
            columns |= dict.fromkeys(("<blk>", "<blank>"), tokens.blank + 1)
            table[1:] = [columns.get(name, -1) for name in names.names[1:]]
        table[[bool(_AUXILIARY.fullmatch(name)) for name in names]] = 0
        if tokens is not None and len(lacking := graph.inputs[table[graph.inputs] < 0]):
            theirs = Symbols(tokens.names)
            problem = (
                f"reads {names[lacking[0]]!r:.60}, which is in its {names!r} but not the tokens' {theirs!r}"
            )
            raise InputError(self._path, f"{problem}; give the tokens that it was built for")
        return table[graph.inputs]


def _read_transitions(path: StrPath, encoding: str | None) -> np.ndarray:
    """The density of each transition-id, counted from 1, from what Kaldi's `show-transitions` prints."""
    table, state = [0], None
    for number, line in read_lines(path, encoding, limit=MAX_WORD_LIST):
        if line.startswith("Transition-state"):
            state = _STATE.match(line)
        elif line.strip():
            transition = _TRANSITION.match(line)
            if not state or not transition or int(transition[1]) != len(table):
                raise InputError(path, "give the output of: show-transitions phones.txt final.mdl", number)
            table.append(1 + int(state[2] if state[2] and "[self-loop]" in line else state[1]))
    return np.array(table)
