"""Running a network with onnxruntime, on the calling thread alone."""

import importlib
import mmap
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from decoder._base.cache import digest, file_digest
from decoder._base.extras import from_extra
from decoder._base.files import reading
from decoder.errors import InputError

_DAMAGED = "is no ONNX network, or is damaged or cut short; get it again"
_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(double)": np.float64,
    "tensor(int64)": np.int64,
    "tensor(int32)": np.int32,
    "tensor(bool)": np.bool_,
}


class OnnxNetwork:
    """A network that onnxruntime runs.

    Threads may share it. Each run takes one core, so that `--jobs` alone decides how many are busy.
    """

    def __init__(self, path: Path) -> None:
        runtime = from_extra("onnxruntime", "onnx", "an ONNX model")
        self.path, self._weights = path, _external_data(path)
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_mem_pattern = False  # It would keep a plan for every length of input.
        options.log_severity_level = 4  # Its errors are reported in one line here.
        try:
            self._session = runtime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors have no base class of their own.
            if re.search("INVALID_PROTOBUF|No graph", str(error)):
                raise InputError(path, _DAMAGED) from None
            remedy = "get all its files again, or upgrade onnxruntime"
            raise InputError(path, f"cannot be loaded ({_first_line(error)}); {remedy}") from None
        self.metadata: dict[str, str] = dict(self._session.get_modelmeta().custom_metadata_map)
        self.inputs, self.outputs = self._session.get_inputs(), self._session.get_outputs()

    @property
    def digest(self) -> str:
        return digest(*map(file_digest, [self.path, *self._weights]))

    def run(self, values: list[np.ndarray]) -> list[np.ndarray]:
        """The outputs for these inputs, both in the network's order."""
        feed = {
            wanted.name: np.ascontiguousarray(value, _TYPES.get(wanted.type))
            for wanted, value in zip(self.inputs, values, strict=True)
        }
        try:
            return self._session.run(None, feed)
        except Exception as error:
            remedy = "export it with a time axis of any length, or correct [front_end] in its model.toml"
            raise InputError(self.path, f"failed to run ({_first_line(error)}); {remedy}") from None


def _first_line(error: Exception) -> str:
    return " ".join(str(error).rpartition(" : ")[2].split())[:300]


def weight_files(path: Path) -> list[str]:
    """The names that the network gives for files that hold its weights."""
    with reading(path) as file:
        if not path.stat().st_size:
            raise InputError(path, _DAMAGED)
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content[:24].startswith(b"version https://git-lfs"):
                raise InputError(path, "is only a pointer to a large file; fetch that with `git lfs pull`")
            if content.find(b"location") < 0:  # The key under which such a file is named.
                return []
            onnx = from_extra("onnx", "onnx", "an ONNX model")
            try:
                return sorted(set(_locations(onnx.load_model_from_string(content[:]))))
            except importlib.import_module("google.protobuf.message").DecodeError:
                raise InputError(path, _DAMAGED) from None


def _external_data(path: Path) -> list[Path]:
    """The files that hold the network's weights. One that lies outside the network's folder is refused.

    A link may lead to the folder that the network's own link leads to, as in Hugging Face's cache.
    """
    names = weight_files(path)
    homes = path.parent.resolve(), path.resolve().parent
    for name in names:
        parts = PureWindowsPath(name)  # It knows both kinds of slash.
        is_plain = not parts.anchor and ".." not in parts.parts and "\0" not in name
        if not is_plain or not any(map((path.parent / name).resolve().is_relative_to, homes)):
            raise InputError(path, f"takes weights from {name!r:.80}, outside its folder; do not trust it")
        if not (path.parent / name).is_file():
            raise InputError(path, f"takes weights from {name!r:.80}, which is missing; put that beside it")
    return [path.parent / name for name in names]


def _locations(message: Any) -> Iterator[str]:
    """Yield the files that the message's tensors lie in.

    Tensors lie in attributes, subgraphs and functions too, so the whole message is searched.
    """
    if message.DESCRIPTOR.name == "TensorProto":
        locations = (entry.value for entry in message.external_data if entry.key == "location")
        yield from (name if isinstance(name, str) else name.decode(errors="replace") for name in locations)
        return
    for field, value in message.ListFields():
        if field.message_type is not None:
            for inner in [value] if hasattr(value, "DESCRIPTOR") else value:
                yield from _locations(inner)
