"""Grammars as M: from JSGF, Sphinx FSG, a list of phrases, or an acceptor's file."""

import math
import re
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import NamedTuple

from decoder._base.files import MAX_WORD_LIST, read_bytes
from decoder._base.keywords import USUAL_COST, Phrase, is_nist_list, listed_phrases, phrase_of
from decoder.errors import DecoderError, InputError, OptionError, StrPath
from decoder.fst import Machine
from decoder.language import sphinx
from decoder.language.fsg import fsg_network
from decoder.language.machines import binary_acceptor, text_acceptor
from decoder.language.network import GrammarDraft, finish
from decoder.language.rules import grammar_text, jsgf_network
from decoder.language.tags import Tagger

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


class Annotated(NamedTuple):
    """A grammar's acceptor, with what its source says besides."""

    machine: Machine
    tagger: Tagger | None = None
    """What finds the tags of a sentence, if the grammar has any."""
    has_thresholds: bool = False
    """Whether its weights are keywords' thresholds."""


def read_grammar(path: StrPath, *, encoding: str | None = None, rule: str | None = None) -> Machine:
    """Read a grammar as a tropical acceptor over a table of its own words. The content tells the format.

    The acceptor has no epsilons and no failure arcs, and its arcs are sorted. It is deterministic and minimal
    unless determinization passes its limit. `rule` picks one rule of a JSGF grammar in place of all its
    public ones.
    """
    return read_annotated(path, encoding, rule).machine


def read_annotated(path: StrPath, encoding: str | None, rule: str | None = None) -> Annotated:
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
    return annotated_phrases(phrases).machine


def annotated_phrases(phrases: Iterable[Sequence[str] | str]) -> Annotated:
    if isinstance(phrases, str | PathLike):
        raise OptionError("give a list of phrases, not one string or a path; `read_grammar` reads a file")
    listed = [phrase_of(phrase if isinstance(phrase, str) else " ".join(phrase)) for phrase in phrases]
    if not any(phrase.text for phrase in listed):
        raise OptionError("the grammar is empty; give at least one phrase")
    return _of_phrases(listed)


def acceptor_grammar(machine: Machine) -> Machine:
    """Any acceptor with a symbol table, in the form of `read_grammar`."""
    if not machine.is_acceptor or machine.output_symbols is None:
        raise OptionError("a grammar must be an acceptor with a table of its words; project it and name them")
    return finish(machine)


def _read(path: StrPath, encoding: str | None, rule: str | None) -> Annotated:
    data = read_bytes(path, limit=MAX_WORD_LIST)
    if data.startswith(sphinx.MAGIC):
        raise InputError(path, _AN_NGRAM)
    acceptor = binary_acceptor(data, path, encoding)
    text = "" if acceptor else grammar_text(data, path, encoding)
    if _JSGF.match(text) or _JSGF_LINE.search(text):
        network, tagged = jsgf_network(text, path, encoding, rule)
        return Annotated(network.finish(), Tagger(tagged) if tagged else None)
    if rule is not None:
        raise OptionError(f"{path} is not a JSGF grammar, so it has no rule {rule!r} to choose")
    if acceptor := acceptor or text_acceptor(text, path, encoding):
        return Annotated(finish(acceptor))
    if _FSG.match(text):
        return Annotated(fsg_network(text, path).finish())
    if _ARPA.search(text):
        raise InputError(path, _AN_NGRAM)
    if _SRGS.match(text) and not is_nist_list(text):
        raise InputError(path, "is an SRGS grammar, which cannot be read; write it as JSGF")
    return _of_phrases([phrase for _, phrase in listed_phrases(text, path) if phrase.text[:1] != "#"])


def _of_phrases(phrases: list[Phrase]) -> Annotated:
    """A tree, in which phrases share their first words. If any is a keyword, all are spotted in speech."""
    has_thresholds = any(phrase.cost is not None for phrase in phrases)
    network = GrammarDraft()
    children: dict[tuple[int, str], int] = {}
    ends: dict[int, float] = {}
    for text, cost in [*phrases, Phrase("[unk]" * has_thresholds, 0.0)]:
        state = network.start
        for word in text.split():
            if (state, word) not in children:
                children[state, word] = network.state()
                network.arc(state, children[state, word], word)
            state = children[state, word]
        if state != network.start:
            ends[state] = USUAL_COST if cost is None else cost
    for state in sorted(ends):
        network.arc(state, network.final, cost=ends[state] if has_thresholds else math.log(len(ends)))
    return Annotated(network.finish(), has_thresholds=has_thresholds)
