"""Grammars as M: from JSGF, Sphinx FSG, a list of phrases, or an acceptor's file."""

import math
import re
from collections.abc import Iterable, Sequence
from os import PathLike

from decoder._base.files import MAX_WORD_LIST, read_bytes
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst import Machine
from decoder.language import sphinx
from decoder.language.fsg import fsg_network
from decoder.language.machines import binary_acceptor, text_acceptor
from decoder.language.network import GrammarDraft, finish
from decoder.language.rules import grammar_text, jsgf_network

_AN_NGRAM = "is an n-gram model, not a grammar; give it with --lm"
_JSGF = re.compile(
    r"\s*+#JSGF|(?:\s++|//[^\n]*+|/\*.*?\*/)*+(?:grammar\s++\S+\s*;|import\s*<|(?:public\s*)?<[^<>\s]+>\s*=)",
    re.IGNORECASE | re.DOTALL,
)
_JSGF_LINE = re.compile(r"^[ \t]*+(?:#JSGF[ \t]++V\d|public[ \t]*+<[^<>\s]++>[ \t]*+=)", re.MULTILINE)
"""No list of phrases has such a line, so a grammar with a fault at its top is still known for one."""
_FSG = re.compile(r"(?:\s++|#[^\n]*+)*+FSG_BEGIN", re.IGNORECASE)
_ARPA = re.compile(r"^[ \t]*+\\data\\\s++ngram", re.MULTILINE)
_SRGS = re.compile(r"\s*+(?:<\?xml|<grammar\b|#ABNF)")


def read_grammar(path: StrPath, *, encoding: str | None = None, rule: str | None = None) -> Machine:
    """Read a grammar as a tropical acceptor over a table of its own words. The content tells the format.

    The acceptor has no epsilons and no failure arcs, and its arcs are sorted. It is deterministic and minimal
    unless determinization passes its limit. `rule` picks one rule of a JSGF grammar in place of all its
    public ones.
    """
    try:
        return _read(path, encoding, rule)
    except (InputError, OptionError):
        raise
    except DecoderError as error:
        raise InputError(path, str(error)) from None


def phrase_grammar(phrases: Iterable[Sequence[str] | str]) -> Machine:
    """An acceptor like those of `read_grammar`, of equally likely phrases: strings, or lists of words.

    >>> phrase_grammar(["lights on", "lights off"])
    <tropical acceptor: 3 states, 3 arcs>
    """
    if isinstance(phrases, str | PathLike):
        raise OptionError("give a list of phrases, not one string or a path; `read_grammar` reads a file")
    network = _phrase_network(phrase if isinstance(phrase, str) else " ".join(phrase) for phrase in phrases)
    if not network.costs:
        raise OptionError("the grammar is empty; give at least one phrase")
    return network.finish()


def acceptor_grammar(machine: Machine) -> Machine:
    """Any acceptor with a symbol table, in the form of `read_grammar`."""
    if not machine.is_acceptor or machine.output_symbols is None:
        raise OptionError("a grammar must be an acceptor with a table of its words; project it and name them")
    return finish(machine)


def _read(path: StrPath, encoding: str | None, rule: str | None) -> Machine:
    data = read_bytes(path, limit=MAX_WORD_LIST)
    if data.startswith(sphinx.MAGIC):
        raise InputError(path, _AN_NGRAM)
    acceptor = binary_acceptor(data, path, encoding)
    text = "" if acceptor else grammar_text(data, path, encoding)
    if _JSGF.match(text) or _JSGF_LINE.search(text):
        return jsgf_network(text, path, encoding, rule).finish()
    if rule is not None:
        raise OptionError(f"{path} is not a JSGF grammar, so it has no rule {rule!r} to choose")
    if acceptor := acceptor or text_acceptor(text, path, encoding):
        return finish(acceptor)
    if _FSG.match(text):
        return fsg_network(text, path).finish()
    if _ARPA.search(text):
        raise InputError(path, _AN_NGRAM)
    if _SRGS.match(text):
        raise InputError(path, "is an SRGS grammar, which cannot be read; write it as JSGF")
    return _phrase_network(line for line in text.split("\n") if not line.lstrip().startswith("#")).finish()


def _phrase_network(phrases: Iterable[str]) -> GrammarDraft:
    """A tree, in which phrases share their first words."""
    network = GrammarDraft()
    children: dict[tuple[int, str], int] = {}
    ends = set()
    for words in filter(None, map(str.split, phrases)):
        state = network.start
        for word in words:
            if (state, word) not in children:
                children[state, word] = network.state()
                network.arc(state, children[state, word], word)
            state = children[state, word]
        ends.add(state)
    for state in sorted(ends):
        network.arc(state, network.final, cost=math.log(len(ends)))
    return network
