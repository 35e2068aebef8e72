"""Which files of a published folder are the network, the tokens and the SentencePiece model."""

import json
import re
from pathlib import Path, PurePath
from typing import Any, TypeVar

from decoder._base.text import MAX_SETTINGS, read_text
from decoder.errors import InputError, StrPath
from decoder.sources.folder import ModelFolder
from decoder.sources.onnx.published import CTC_ONLY

File = TypeVar("File", bound=PurePath)

_TOKEN_FILES = ("tokens.txt", "vocab.json", "vocab.txt", "units.txt", "tokenizer.json")
_PARTS_OF_OTHERS = re.compile(r"(?<![a-z])(encoder|decoder|joiner|joint|encode|decode|preprocess)(?![a-z])")
_SECOND_CHOICES = (r"streaming", r"int8|quant|uint8|q4|bnb4", r"fp16")


def network_file(folder: ModelFolder) -> Path:
    if "network" in folder.files:
        return folder.files["network"]
    files = sorted(folder.path.glob("[!.]*.onnx")) or sorted(folder.path.glob("onnx/[!.]*.onnx"))
    return chosen_network(files, folder.path)


def chosen_network(files: list[File], model: StrPath) -> File:
    """The copy at full precision, among several copies of one network. `model` is what errors name."""
    if not files:
        raise InputError(model, "has no .onnx file; give a model with an ONNX export of a CTC network")
    whole = [
        path for path in files if "ctc" in path.stem.lower() or not _PARTS_OF_OTHERS.search(path.stem.lower())
    ]
    if any("join" in path.stem.lower() for path in files) and not any("ctc" in path.stem for path in whole):
        raise InputError(model, f"is a transducer; {CTC_ONLY}")
    if not whole:
        raise InputError(model, f"is an encoder-decoder model; {CTC_ONLY}")
    for pattern in _SECOND_CHOICES:
        whole = [path for path in whole if not re.search(pattern, path.stem.lower())] or whole
    whole = [path for path in whole if path.stem.startswith("model")] or whole
    if len(whole) > 1:
        names = ", ".join(path.name for path in whole[:5])
        raise InputError(model, f"has several networks ({names}); give --model the one .onnx file")
    return whole[0]


def tokens_file(folder: ModelFolder) -> Path:
    if "tokens" in folder.files:
        return folder.files["tokens"]
    if path := next((folder.path / name for name in _TOKEN_FILES if (folder.path / name).is_file()), None):
        return path
    raise InputError(
        folder.path, "has no tokens.txt, vocab.json or tokenizer.json; put the model's own beside the network"
    )


def piece_model_file(folder: ModelFolder) -> Path | None:
    """The SentencePiece model, such as `bpe.model` or `tokenizer.model`, if there is just one."""
    files = [path for path in folder.path.glob("[!.]*.model") if path.is_file()]
    return files[0] if len(files) == 1 else None


def configuration(folder: ModelFolder, name: str) -> dict[str, Any]:
    """One of Hugging Face's JSON files, or nothing if the folder lacks it."""
    if not (path := folder.path / name).is_file():
        return {}
    try:
        table = json.loads(read_text(path, limit=MAX_SETTINGS))
    except (ValueError, RecursionError) as error:
        raise InputError(path, f"correct the JSON: {error}") from None
    if not isinstance(table, dict):
        raise InputError(path, "must hold a JSON object; get the model's own file again")
    return table
