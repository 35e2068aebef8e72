"""The meaning of a JSGF grammar: its rules, and those that it imports, written out as one network."""

import codecs
import io
import logging
import math
import re
from pathlib import Path
from typing import NamedTuple

from decoder._base.files import MAX_WORD_LIST, read_bytes
from decoder._base.text import decode_lines
from decoder.errors import DecoderError, InputError, StrPath
from decoder.language.jsgf import Choice, Expansion, Grammar, Reference, Repeat, Series, Tag, parse_jsgf
from decoder.language.network import GrammarDraft, require_room

log = logging.getLogger(__name__)

MAX_CALL_DEPTH = 200
MAX_STEPS = 2_000_000
MAX_CHARACTERS = 50_000_000

_DECLARED_ENCODING = re.compile(rb"^[ \t]*+#JSGF[ \t]+[^\s;]+[ \t]+([\w.:-]+)", re.IGNORECASE | re.MULTILINE)
_JAVA_ENCODINGS = {"JIS": "iso2022_jp", "EUC_CN": "gb2312", "ISO8859_15_FDIS": "iso8859_15"}

Rule = tuple[Grammar, str]


class _Call(NamedTuple):
    """A use of a rule. Two uses that end in the same state are one, so right recursion becomes a loop."""

    rule: Rule
    end: int
    waiting: frozenset[Rule]
    """The rules that have more to say once this call is over."""


def grammar_text(data: bytes, path: StrPath, encoding: str | None) -> str:
    """Decode a grammar file of any kind, heeding a JSGF header."""
    text = io.StringIO()
    for _, line in decode_lines(io.BytesIO(data), path, encoding or _declared_encoding(data, path)):
        text.write(f"{line}\n")
        if text.tell() > MAX_CHARACTERS:
            raise InputError(path, f"a grammar can have {MAX_CHARACTERS:,} characters; use an n-gram model")
    return text.getvalue()


def _declared_encoding(data: bytes, path: StrPath) -> str | None:
    """The encoding that a JSGF header names, if the bytes bear it out."""
    match = _DECLARED_ENCODING.search(data)
    if match is None:
        return None
    name = match[1].decode()
    try:
        encoding = codecs.lookup(_JAVA_ENCODINGS.get(name.upper(), name)).name
        if match[0].decode().encode(encoding) != match[0]:  # The header was just read as ASCII.
            return None
    except (LookupError, UnicodeError):
        if data.isascii() or _is_utf8(data):
            return None
        raise InputError(path, f"unknown encoding {name}; name another with --encoding") from None
    return encoding  # Unless the file is plainly UTF-8: editors save that whatever a copied header says.


def jsgf_network(
    text: str, path: StrPath, encoding: str | None, rule: str | None
) -> tuple[GrammarDraft, GrammarDraft | None]:
    """The grammar without its tags, and once more with them if it has any."""
    grammar = parse_jsgf(text, path)
    if rule is None:
        if not grammar.public:
            raise InputError(path, "has no public rule, so its grammar is empty; write public before one")
        roots = list(grammar.public)
    else:
        roots = [rule.strip("<>").removeprefix(f"{grammar.name}.")]
        if roots[0] not in grammar.rules:
            names = ", ".join(f"<{name}>" for name in list(grammar.public or grammar.rules)[:10])
            raise InputError(path, f"has no rule <{roots[0]}>; choose one that it has, such as {names}")
    library = _Library(grammar, encoding)
    plain = _Expander(library, keeps_tags=False)
    network = plain.expand(grammar, roots)
    try:
        return network, _Expander(library, keeps_tags=True).expand(grammar, roots) if plain.met_tags else None
    except DecoderError as error:  # A tag may follow a recursion, or part two uses of a large rule.
        log.warning("the tags of %s are left out, since with them %s", path, error)
        return network, None


class _Library:
    """Finds the rule that a name stands for, reading other grammars from beside the first."""

    def __init__(self, grammar: Grammar, encoding: str | None) -> None:
        self.folder, self.encoding = Path(grammar.path).parent, encoding
        self.grammars = {grammar.name: grammar}
        self.found: dict[tuple[Grammar, str], Rule] = {}
        for wanted in grammar.imports:
            self.imported(grammar, wanted)

    def find(self, user: Grammar, wanted: Reference) -> Rule:
        if (user, wanted.name) not in self.found:
            self.found[user, wanted.name] = self.search(user, wanted)
        return self.found[user, wanted.name]

    def search(self, user: Grammar, wanted: Reference) -> Rule:
        if wanted.name in user.rules:
            return user, wanted.name
        owner, _, name = wanted.name.rpartition(".")
        if _is_called(user.name, owner) and name in user.rules:
            return user, name
        sources = [
            self.imported(user, line)
            for line in user.imports
            for source, _, rule in [line.name.rpartition(".")]
            if rule in (name, "*") and (not owner or _is_called(source, owner))
        ]
        if owner and not sources and not _is_called(user.name, owner):
            sources = [self.imported(user, wanted)]
        owners = {grammar for grammar in sources if name in grammar.public}
        if len(owners) > 1:
            problem = f"<{wanted.name}> is in several imported grammars; write <grammar.{name}>"
            raise InputError(user.path, problem, wanted.line)
        if not owners:
            raise InputError(user.path, f"<{wanted.name}> is not defined; define or import it", wanted.line)
        return owners.pop(), name

    def imported(self, user: Grammar, wanted: Reference) -> Grammar:
        owner, _, name = wanted.name.rpartition(".")
        if not re.fullmatch(r"[\w$-]{1,100}(\.[\w$-]{1,100})*", owner) or len(owner) > 200:
            raise InputError(user.path, f"cannot import <{wanted.name}>; write <grammar.rule>", wanted.line)
        if owner not in self.grammars:
            stems = [owner.replace(".", "/"), owner, owner.rpartition(".")[2]]
            paths = [self.folder / f"{stem}{suffix}" for stem in stems for suffix in (".gram", ".jsgf")]
            path = next((path for path in paths if path.is_file()), None)
            if path is None:
                problem = f"cannot import <{wanted.name}>; put {stems[2]}.gram beside this file"
                raise InputError(user.path, problem, wanted.line)
            self.grammars[owner] = parse_jsgf(
                grammar_text(read_bytes(path, limit=MAX_WORD_LIST), path, self.encoding), path
            )
        grammar = self.grammars[owner]
        if name != "*" and name not in grammar.public:
            problem = f"{grammar.path} has no public rule <{name}>; check the name, or make the rule public"
            raise InputError(user.path, problem, wanted.line)
        return grammar


class _Expander:
    """Builds backwards: given the state where an expansion ends, it gives the state where it begins."""

    def __init__(self, library: _Library, *, keeps_tags: bool) -> None:
        self.keeps_tags, self.met_tags = keeps_tags, False
        self.library, self.network = library, GrammarDraft()
        self.entries: dict[tuple[Rule, int], int] = {}
        self.agenda: list[_Call] = []
        self.steps = 0

    def expand(self, grammar: Grammar, roots: list[str]) -> GrammarDraft:
        network = self.network
        for name in roots:
            entry = self.enter(_Call((grammar, name), network.final, frozenset()))
            network.arc(network.start, entry, cost=math.log(len(roots)))
        while self.agenda:
            call = self.agenda.pop()
            grammar, name = call.rule
            network.arc(self.entries[call.rule, call.end], self.build(grammar.rules[name], call.end, call))
        network.has_own_weights = any(used.has_weights for used in self.library.grammars.values())
        return network

    def enter(self, call: _Call) -> int:
        if (call.rule, call.end) not in self.entries:
            self.entries[call.rule, call.end] = self.network.state()
            self.agenda.append(call)
        return self.entries[call.rule, call.end]

    def build(self, expansion: Expansion, end: int, within: _Call) -> int:
        network = self.network
        self.steps += 1
        require_room(self.steps, MAX_STEPS)
        if isinstance(expansion, Reference):
            return self.call(expansion, end, within)
        if isinstance(expansion, Series):
            for part in reversed(expansion.parts):
                end = self.build(part, end, within)
            return end
        if isinstance(expansion, Tag) and not self.keeps_tags:
            self.met_tags = True
            return end
        state = network.state()
        if isinstance(expansion, Tag):
            network.tags[len(network.costs)] = expansion.text
            network.arc(state, end)
        elif isinstance(expansion, Choice):
            for cost, option in expansion.options:
                network.arc(state, self.build(option, end, within), cost=cost)
        elif isinstance(expansion, Repeat):
            again, state = state, self.build(expansion.part, state, within)
            network.arc(again, state)
            network.arc(again, end)
        else:
            network.arc(state, end, expansion)
        return state

    def call(self, reference: Reference, end: int, within: _Call) -> int:
        grammar = within.rule[0]
        rule = self.library.find(grammar, reference)
        waiting = within.waiting if end == within.end else within.waiting | {within.rule}
        if rule in waiting:
            problem = (
                f"<{reference.name}> leads back to itself with more to follow, which is not finite-state"
            )
            raise InputError(
                grammar.path, f"{problem}; recur only at a rule's end, or use + or *", reference.line
            )
        if len(waiting) > MAX_CALL_DEPTH:
            problem = f"rules nest over {MAX_CALL_DEPTH:,} deep; flatten them"
            raise InputError(grammar.path, problem, reference.line)
        return self.enter(_Call(rule, end, waiting))


def _is_called(full_name: str, name: str) -> bool:
    return name in (full_name, full_name.rpartition(".")[2])


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data
