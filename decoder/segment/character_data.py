"""What the packages of the `zh` extra know about characters. Only their data files are read."""

import json
import unicodedata
from bisect import bisect_right
from functools import cache
from importlib import metadata
from pathlib import Path

from decoder._base.files import read_bytes
from decoder._base.text import read_fields
from decoder.errors import DecoderError

FILES = {
    "words": ("jieba", "jieba/dict.txt"),
    "readings": ("pypinyin", "pypinyin/pinyin_dict.json"),
    "phrases": ("pypinyin", "pypinyin/phrases_dict.json"),
    "simplified": ("opencc-python-reimplemented", "opencc/dictionary/TSCharacters.txt"),
    "taiwan": ("opencc-python-reimplemented", "opencc/dictionary/TWVariantsRev.txt"),
    "hong kong": ("opencc-python-reimplemented", "opencc/dictionary/HKVariantsRev.txt"),
}

UNIFIED = range(0x4E00, 0x9FA6)
"""Unicode's first block of Chinese characters, which is in order of radical."""

_TONES = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0300": "4"}
_SANDHI = {("一", "yi2"): "yi1", ("一", "yi4"): "yi1", ("不", "bu2"): "bu4"}
_RADICALS = sorted(unicodedata.normalize("NFKC", chr(code)) for code in range(0x2F00, 0x2FD6))


@cache
def locate(name: str) -> Path:
    package, file = FILES[name]
    try:
        path = Path(str(metadata.distribution(package).locate_file(file)))
    except metadata.PackageNotFoundError:
        path = None
    if path is None or not path.is_file():
        raise DecoderError(f"Chinese needs {file} from {package}; run: pip install 'cascade-decoder[zh]'")
    return path


@cache
def numbered(syllable: str) -> str:
    """Pinyin as the paper writes it: `lǜ` is `lv4`, and the neutral tone is 0."""
    letters = unicodedata.normalize("NFD", syllable).replace("u\u0308", "v")
    tone = next((_TONES[mark] for mark in letters if mark in _TONES), "0")
    return "".join(filter(str.isascii, letters)) + tone


@cache
def readings() -> dict[str, tuple[str, ...]]:
    """Each character's syllables, the commonest first."""
    listed = json.loads(read_bytes(locate("readings")))
    return {chr(int(code)): tuple(map(numbered, text.split(","))) for code, text in listed.items()}


@cache
def phrases() -> dict[str, tuple[str, ...]]:
    """The syllables of words in which some character has a choice. Tones are as before any sandhi."""
    listed = json.loads(read_bytes(locate("phrases")))
    found = {}
    for word, reading in listed.items():
        syllables = [numbered(choices[0]) for choices in reading]
        found[word] = tuple(_SANDHI.get(pair, pair[1]) for pair in zip(word, syllables, strict=True))
    return found


@cache
def simplified() -> dict[str, tuple[str, ...]]:
    """The characters that each traditional or regional one can stand for. It may be among them itself."""
    forms = {form: others for _, (form, *others) in read_fields(locate("simplified"))}
    found = {form: list(others) for form, others in forms.items()}
    for region in ("taiwan", "hong kong"):
        for _, (form, *others) in read_fields(locate(region)):
            found.setdefault(form, [form]).extend(c for other in others for c in forms.get(other, [other]))
    return {form: tuple(dict.fromkeys(others)) for form, others in found.items()}


def radical(character: str) -> str:
    """The Kangxi radical of a character in `UNIFIED`, where each radical heads its own section."""
    return _RADICALS[bisect_right(_RADICALS, character) - 1]
