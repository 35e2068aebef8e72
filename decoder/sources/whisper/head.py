"""A head and its file. It reads the frames of one particular encoder, which it knows by its checksum."""

import re
from dataclasses import dataclass

from decoder._base import store
from decoder.errors import StrPath
from decoder.sources.neural.model import BiphoneNetwork

_KIND, _VERSION = "head for Whisper's encoder", 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Head(BiphoneNetwork):
    encoder_checksum: str
    """The SHA-256 of the encoder's `model.bin`."""

    def fits_together(self) -> bool:
        is_checksum = re.fullmatch("[0-9a-f]{64}", self.encoder_checksum) is not None
        return super().fits_together() and self.network.step == 1 and is_checksum


def write_head(path: StrPath, head: Head) -> None:
    store.save(path, store.Stored(_KIND, _VERSION, *head.packed(encoder_checksum=head.encoder_checksum)))


def read_head(path: StrPath) -> Head:
    stored = store.load(path, _KIND, _VERSION)
    return Head.unpacked(stored, path, encoder_checksum=stored.meta.get("encoder_checksum"))
