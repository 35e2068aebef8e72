"""The syntax of JSGF, the Java Speech Grammar Format, version 1.0."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from decoder.errors import InputError, StrPath

MAX_NESTING = 100

_TOKEN = re.compile(
    r"""(?P<skipped>\s+ | (?i:\#JSGF)[^;\n]*;? | //[^\n]* | /\*.*?\*/)
      | \{(?P<tag>(?:[^\\}]|\\.)*+)\}
      | "(?P<quoted>(?:[^\\"\n]|\\.)*+)"
      | <(?P<rule>[^<>\s]+)>
      | /(?!\*)(?P<weight>[^/\n]*)/
      | (?P<sign>[;=|*+()\]] | (?!(?i:\[unk\]))\[)
      | (?P<word>(?i:\[unk\]) | [^\s;=|*+()\[\]<>{}/"]+)""",
    re.VERBOSE | re.DOTALL,
)
_UNCLOSED = {
    "{": "a tag has no closing }",
    '"': 'a quoted word has no closing "',
    "<": "a rule name has no closing >, or has a space in it",
    "/": "a comment or weight is not closed; quote a word that has / in it",
}


class Reference(NamedTuple):
    name: str
    line: int


@dataclass
class Tag:
    text: str


@dataclass
class Series:
    parts: list["Expansion"]


@dataclass
class Choice:
    options: list[tuple[float, "Expansion"]]
    """Each with its cost."""


@dataclass
class Repeat:
    """Once or more."""

    part: "Expansion"


Expansion = str | Reference | Tag | Series | Choice | Repeat
NULL, VOID = Series([]), Choice([])


@dataclass(eq=False)
class Grammar:
    path: StrPath
    name: str = ""
    imports: list[Reference] = field(default_factory=list)
    rules: dict[str, Expansion] = field(default_factory=dict)
    public: dict[str, Reference] = field(default_factory=dict)
    has_weights: bool = False


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_jsgf(text: str, path: StrPath) -> Grammar:
    return _Parser(text, path).grammar()


def _tokens(text: str, path: StrPath) -> Iterator[_Token]:
    position, line, last_line = 0, 1, 1
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            stray = f"{text[position]} closes nothing; remove it, or quote the word"
            raise InputError(path, _UNCLOSED.get(text[position], stray), line)
        kind = str(match.lastgroup)
        if kind != "skipped":
            yield _Token(match[kind] if kind == "sign" else kind, match[kind], line)
            last_line = line
        position, line = match.end(), line + match[0].count("\n")
    yield _Token("end", "", last_line)


class _Parser:
    def __init__(self, text: str, path: StrPath) -> None:
        self.path, self.tokens = path, _tokens(text, path)
        self.has_weights = False
        self.passed_tags: list[Expansion] = []
        """Those that stand before the next token, and that no expansion has taken yet."""
        self.next = self.advance()

    def grammar(self) -> Grammar:
        grammar = Grammar(self.path)
        while self.next.kind != "end":
            if self.keyword("grammar"):
                grammar.name = self.expect("word", "the grammar's name").text
            elif self.keyword("import"):
                grammar.imports.append(self.reference("<grammar.rule> or <grammar.*>"))
            else:
                public = self.keyword("public")
                rule = self.reference("a rule, such as public <name> = words;")
                if rule.name in grammar.rules or rule.name in ("NULL", "VOID"):
                    raise InputError(self.path, f"<{rule.name}> is already defined; rename it", rule.line)
                self.passed_tags.clear()
                self.expect("=", "=")
                grammar.rules[rule.name] = self.choice(0)
                if public:
                    grammar.public[rule.name] = rule
            self.expect(";", ";")
        grammar.has_weights = self.has_weights
        return grammar

    def choice(self, depth: int) -> Expansion:
        if depth > MAX_NESTING:
            raise InputError(self.path, f"brackets nest over {MAX_NESTING} deep; use rules", self.next.line)
        options = [(self.weight(), self.series(depth))]
        while self.accept("|"):
            options.append((self.weight(), self.series(depth)))
        total = sum(weight for weight, _ in options)
        if len(options) == 1 and total:
            return options[0][1]
        return Choice([(math.log(total) - math.log(weight), option) for weight, option in options if weight])

    def weight(self) -> float:
        token = self.accept("weight")
        if token is None:
            return 1.0
        self.has_weights = True
        try:
            if 0 <= (weight := float(token.text.strip().rstrip("fF"))) < 1e100:
                return weight
        except ValueError:
            pass
        problem = f"/{token.text[:40]}/ is not a weight; give a number from 0 up, such as /2.5/"
        raise InputError(self.path, problem, token.line)

    def series(self, depth: int) -> Expansion:
        parts = [*self.tags(), self.repeated(depth), *self.tags()]
        while self.next.kind in ("word", "quoted", "rule", "(", "["):
            parts += [self.repeated(depth), *self.tags()]
        parts = [part for part in parts if part != NULL]
        return parts[0] if len(parts) == 1 else Series(parts)

    def repeated(self, depth: int) -> Expansion:
        part, signs = self.unit(depth), set()
        while token := self.accept("*") or self.accept("+"):
            signs.add(token.kind)
        if "*" in signs:
            return _optional(Repeat(part))
        return Repeat(part) if signs else part

    def unit(self, depth: int) -> Expansion:
        if token := self.accept("word"):
            return token.text
        if token := self.accept("quoted"):
            return Series(list(re.sub(r"\\(.)", r"\1", token.text).split()))
        if token := self.accept("(") or self.accept("["):
            inside = self.choice(depth + 1)
            closing = ")" if token.kind == "(" else "]"
            self.expect(closing, f"{closing} to close the {token.kind} of line {token.line}")
            return inside if token.kind == "(" else _optional(inside)
        rule = self.reference("a word, a <rule>, ( or [")
        return NULL if rule.name == "NULL" else VOID if rule.name == "VOID" else rule

    def reference(self, wanted: str) -> Reference:
        token = self.expect("rule", wanted)
        return Reference(token.text, token.line)

    def keyword(self, word: str) -> bool:
        return self.next.text.lower() == word and self.accept("word") is not None

    def accept(self, kind: str) -> _Token | None:
        if self.next.kind != kind:
            return None
        token, self.next = self.next, self.advance()
        return token

    def advance(self) -> _Token:
        while (token := next(self.tokens)).kind == "tag":
            self.passed_tags.append(Tag(re.sub(r"\\([\\{}])", r"\1", token.text).strip()))
        return token

    def tags(self) -> list[Expansion]:
        tags, self.passed_tags = self.passed_tags, []
        return tags

    def expect(self, kind: str, wanted: str) -> _Token:
        if token := self.accept(kind):
            return token
        found = "the end of the file" if self.next.kind == "end" else repr(self.next.text[:40])
        hint = "; does the rule before this one lack its ; at the end?" if self.next.kind == "=" else ""
        raise InputError(self.path, f"expected {wanted} but found {found}{hint}", self.next.line)


def _optional(part: Expansion) -> Expansion:
    return Choice([(0.0, part), (0.0, NULL)])
