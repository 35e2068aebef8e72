"""The tokens of a neural model: which column of its scores is which, and how they make words."""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from decoder._base.text import fold, is_wide, read_text
from decoder._base.wording import some
from decoder.acoustic import byte_tokens
from decoder.acoustic.marks import SENTENCEPIECE, WORD_EDGE, Marks, marks_of
from decoder.acoustic.piece_model import PieceModel
from decoder.errors import InputError, OptionError, StrPath

MAX_TOKENS = 300_000

TokenSource = StrPath | Iterable[str] | Mapping[str, int]

_BLANKS = ("<blk>", "<blank>", "[blank]", "<ctc_blank>", "<ctc>", "<pad>", "[pad]", "", "<eps>", "<epsilon>")
_GAPS = ("|", " ", "<space>", "[space]", "<sp>", WORD_EDGE)
_SPECIAL = re.compile(r"<.+>|\[.+\]|")
_AUXILIARY = re.compile(r"#\d+")
_NUMBERED = re.compile(r"(.*?)(?<![ \t])[ \t]++(\d{1,18})\s*")
_SCORED = re.compile(r"(\S+)\t-?\d[\d.e+-]*")


@dataclass(frozen=True)
class Tokens:
    names: tuple[str, ...]
    """The name of each column's token."""
    blank: int
    piece_model: PieceModel | None = None
    starts_bare: bool = False
    """Whether the model writes the first word of a text without the mark of a word's start."""

    @cached_property
    def marks(self) -> Marks | None:
        """How the tokens show where words begin or end, if they do."""
        return marks_of(self.names)

    @cached_property
    def pieces(self) -> tuple[str, ...]:
        """The names, with `▁` at the edge of a word whatever the tokenizer's own marks."""
        if self.marks == SENTENCEPIECE:
            return byte_tokens.with_bytes(self.names)
        return tuple(map(self.marks.piece, self.names)) if self.marks else self.names

    @cached_property
    def gap(self) -> int | None:
        """The token that stands between words, if there is one."""
        gaps = (" ",) if _is_omnilingual(self.names) else _GAPS
        found = (self.names.index(name) for name in gaps if name in self.names)
        return None if self.marks else next((gap for gap in found if gap != self.blank), None)

    @cached_property
    def letters(self) -> tuple[int, ...]:
        """The tokens that words are written with: not the blank, the gap, or such as `<unk>`."""
        names = self.pieces if self.marks == SENTENCEPIECE else self.names
        ordinary = (column for column, name in enumerate(names) if not _SPECIAL.fullmatch(name))
        return tuple(column for column in ordinary if column not in (self.blank, self.gap))

    @cached_property
    def needs_gap(self) -> bool:
        """Whether the model writes a gap between any two words. One for Chinese or Japanese does not."""
        wide = sum(is_wide(self.names[column]) for column in self.letters)
        return self.gap is not None and 2 * wide < len(self.letters)

    @cached_property
    def loners(self) -> frozenset[int]:
        """The tokens that are a word each, in a list that has no marks and needs no gap.

        Those are Chinese and Japanese characters. Beside them, letters of other scripts run together into
        words. A list with no such characters may be one of phones or of words, so all its tokens stand alone.
        """
        if self.marks or self.needs_gap:
            return frozenset()
        wide = {column for column in self.letters if is_wide(self.names[column])}
        whole = (column for column in self.letters if not wide or len(self.names[column]) > 1)
        return frozenset(wide.union(whole) if self.gap is None else wide)

    @cached_property
    def is_unspaced(self) -> bool:
        """Whether the model writes Chinese or Japanese, and puts no gap between its words."""
        starts = (self.pieces[column].removeprefix(WORD_EDGE) for column in self.letters)
        return not self.needs_gap and any(is_wide(s) or (s and byte_tokens.starts_wide(s)) for s in starts)

    @cached_property
    def firsts(self) -> tuple[int, ...]:
        """The tokens that can begin a word that no lexicon has."""
        if not self.marks or not self.marks.is_prefix or self.marks.of_bytes:
            return self.letters
        starts = ((column, self.pieces[column][0]) for column in self.letters)
        return tuple(
            c for c, start in starts if start == WORD_EDGE or is_wide(start) or byte_tokens.starts_wide(start)
        )

    @cached_property
    def followers(self) -> tuple[int, ...]:
        """The tokens that can go on with a word that no lexicon has."""
        if self.marks and self.marks.of_bytes:  # The first word of a text has no space to mark it.
            return tuple(c for c in self.letters if self.pieces[c][0] != WORD_EDGE)
        if not self.marks or not self.marks.is_prefix:
            return tuple(c for c in self.letters if c not in self.loners)
        return tuple(sorted(set(self.letters) - set(self.firsts)))

    @cached_property
    def lasts(self) -> frozenset[int]:
        """The tokens that can end a word that no lexicon has."""
        marks_ends = self.marks and not self.marks.is_prefix
        return frozenset(c for c in self.letters if not marks_ends or self.pieces[c][-1] == WORD_EDGE)

    @cached_property
    def unfinished(self) -> frozenset[int]:
        """The tokens after which a word that no lexicon has can go on."""
        marks_ends = self.marks and not self.marks.is_prefix
        return frozenset(self.letters) - self.lasts if marks_ends else self.lasts - self.loners

    @cached_property
    def punctuation(self) -> tuple[int, ...]:
        """The tokens that are nothing but punctuation, less those that a word may hold."""
        texts = ((column, self.written([column])) for column in self.letters)
        return tuple(c for c, text in texts if text and all(map(_is_punctuation, text)))

    @cached_property
    def has_both_cases(self) -> bool:
        text = "".join(self.pieces[column] for column in self.letters)
        return text.lower() != text != text.upper()

    def written(self, columns: Iterable[int]) -> str:
        text = "".join(self.pieces[column] for column in columns).replace(WORD_EDGE, "")
        return "".join((self.marks.decoded(byte_tokens.as_characters(text)) if self.marks else text).split())


def _is_omnilingual(names: Sequence[str]) -> bool:
    """Its tokenizer alone has fairseq's first tokens and a space. Its blank is `<s>`, and `|` is a letter."""
    return tuple(names[:2]) == ("<s>", "<pad>") and " " in names


def _is_punctuation(sign: str) -> bool:
    return unicodedata.category(sign)[0] == "P" and sign not in "'’-_@#%&*/"


def load_tokens(
    source: TokenSource, *, blank: str | int | None = None, encoding: str | None = None
) -> Tokens:
    """Read tokens from a file, a list in the order of the columns, or a mapping from token to column.

    `blank` is a name or a column, which may be the one after the last. By default a usual name is found.
    """
    if not isinstance(source, str | PathLike):
        return _with_blank(_ordered(source.items()) if isinstance(source, Mapping) else list(source), blank)
    text = read_text(source, encoding)
    try:
        is_json = re.match(r'\s*[\[{]\s*"', text) or str(source).lower().endswith((".json", ".json.gz"))
        return _with_blank(_from_json(text, Path(source)) if is_json else _from_lines(text), blank)
    except OptionError as error:
        raise InputError(source, str(error)) from None


def _from_lines(text: str) -> list[str]:
    lines = [line for line in text.split("\n") if line]
    filled = [line for line in lines if line.strip()]
    scored = [match[1] for line in filled if (match := _SCORED.fullmatch(line))]
    if len(scored) == len(filled) and any("\t-" in line for line in filled):  # SentencePiece's .vocab.
        return scored
    numbered = [match for line in filled if (match := _NUMBERED.fullmatch(line))]
    if len(numbered) == len(filled):
        return _ordered((match[1].strip() or " ", int(match[2])) for match in numbered)
    if odd := [line for line in filled if len(line.split()) > 1]:
        example = next(line for line in filled if not _NUMBERED.fullmatch(line)) if numbered else odd[0]
        raise OptionError(
            f"write every line as `token column`, or every line as a token, not {example!r:.60}"
        )
    return [line.strip() or " " for line in lines if line.strip() or line == " "]


def _from_json(text: str, path: Path) -> list[str]:
    """The tokens of a JSON table or list, with those that Hugging Face keeps in a second file."""
    added = path.with_name("added_tokens.json")
    try:
        table = json.loads(text)
        if isinstance(table, dict) and isinstance(table.get("model"), dict) and "vocab" in table["model"]:
            table = _of_tokenizer(table)
        elif isinstance(table, dict) and table and all(isinstance(each, dict) for each in table.values()):
            table = table[_language(list(table), path.with_name("tokenizer_config.json"))]
        if isinstance(table, dict) and path.name == "vocab.json" and added.is_file():
            table |= json.loads(read_text(added))
    except (OptionError, InputError):
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise OptionError(f"correct the JSON: {error}") from None
    if not isinstance(table, dict | list):
        raise OptionError('give a JSON object such as {"<pad>": 0, "a": 1}, or a list of tokens')
    return _ordered(table.items()) if isinstance(table, dict) else table


def _of_tokenizer(tokenizer: dict[str, Any]) -> dict[str, Any]:
    """The columns in a `tokenizer.json`. A unigram model lists its pieces in order, each with a score."""
    pieces = tokenizer["model"]["vocab"]
    table = pieces if isinstance(pieces, dict) else {piece: n for n, (piece, _) in enumerate(pieces)}
    return table | {token["content"]: token["id"] for token in tokenizer.get("added_tokens") or ()}


def _language(languages: list[str], settings: Path) -> str:
    """Which of a file's tables is meant. MMS has one for each language, and a network is exported for one."""
    chosen = json.loads(read_text(settings)).get("target_lang") if settings.is_file() else None
    if chosen in languages or len(languages) == 1:
        return chosen if chosen in languages else languages[0]
    raise OptionError(
        f"it has the tokens of {len(languages):,} languages ({some(languages):.80}); name the model's "
        f'own in {settings.name} beside them, as in {{"target_lang": "{languages[0]:.20}"}}'
    )


def _ordered(pairs: Iterable[tuple[str, int]]) -> list[str]:
    names: dict[int, str] = {}
    for name, column in pairs:
        if not isinstance(column, int):
            problem = f"{name!r:.60} has no whole number for its column"
            raise OptionError(f"{problem}; give the tokens of one model and language")
        if names.setdefault(column, name) != name:
            raise OptionError(f"{names[column]!r:.60} and {name!r:.60} are both column {column}; keep one")
    if missing := [column for column in range(len(names)) if column not in names]:
        raise OptionError(f"no token is column {missing[0]}; number the tokens from 0, as the model does")
    return [names[column] for column in range(len(names))]


def _with_blank(names: list[str], blank: str | int | None) -> Tokens:
    if not all(isinstance(name, str) and not re.search("[\0\n\ud800-\udfff]", name) for name in names):
        raise OptionError("every token must be text, on one line")
    while names and _AUXILIARY.fullmatch(names[-1]):  # These and <eps> are a graph's labels, and no columns.
        names = names[:-1]
    if names[:1] == ["<eps>"] and names[1:2] and fold(names[1]) in _BLANKS and blank is None:
        names = names[1:]
    if not 0 < len(names) <= MAX_TOKENS:
        raise OptionError(f"there are {len(names):,} tokens; give from 1 to {MAX_TOKENS:,}")
    if blank is None and _is_omnilingual(names):
        column = 0
    elif blank is None:
        folded = [fold(name) for name in names]
        column = next((folded.index(name) for name in _BLANKS if name in folded), -1)
        if column < 0 and names[0] == "-":  # As torchaudio has it. Elsewhere it is a hyphen.
            column = 0
        if column < 0:
            raise OptionError(
                "no token has a usual name for the blank; give its name or column with --blank "
                f"({len(names)} if it comes after the last token)"
            )
    elif isinstance(blank, str) and blank in names and not blank.isdecimal():
        column = names.index(blank)
    else:
        column = int(blank) if re.fullmatch(r"\d{1,9}", str(blank)) else -1
        if not 0 <= column <= len(names):
            raise OptionError(f"the blank {blank!r:.60} is no token, and no column from 0 to {len(names)}")
    tokens = Tokens((*names, *["<blank>"] * (column == len(names))), column)
    if not tokens.letters:
        raise OptionError("there is no token to write words with; give all of the model's tokens")
    return tokens
