"""Where the public corpora are published, and the offer to download them."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from decoder import InputError, OptionError
from decoder.corpus import download_corpus


class Archive(NamedTuple):
    folder: str
    """Where it is unpacked, within the corpus. With "." it is the whole corpus."""
    url: str
    checksum: str | None
    megabytes: int
    licence: str


def _librispeech(part: str, number: int, checksum: str, megabytes: int) -> Archive:
    return Archive(
        part, f"https://www.openslr.org/resources/{number}/{part}.tar.gz", checksum, megabytes, "CC BY 4.0"
    )


AN4 = Archive(
    ".",
    "https://huggingface.co/datasets/espnet/an4/resolve/main/an4_sphere.tar.gz",
    None,
    64,
    "CMU's own licence",
)
FSDD = Archive(
    ".",
    "https://github.com/Jakobovski/free-spoken-digit-dataset/archive/v1.0.9.tar.gz",
    "8bc44cde129d505cbbb6b365c09f80c663f2aa77578afc634e6141a2f87100c0",
    12,
    "CC BY-SA 4.0",
)
TRAIN_CLEAN_5 = _librispeech("train-clean-5", 31, "5df7d4e78065366204ca6845bb08f490", 332)
DEV_CLEAN_2 = _librispeech("dev-clean-2", 31, "6d7ab67ac6a1d2c993d050e16d61080d", 126)
DEV_CLEAN = _librispeech("dev-clean", 12, "42e2234ba48799c1f50f24a7926300a1", 338)
DEV_OTHER = _librispeech(
    "dev-other", 12, "12661c48e8c3fe1de2c1caa4c3e135193bfb1811584f11f569dd12645aa84365", 314
)
TEST_CLEAN = _librispeech("test-clean", 12, "32fa31d27d2e1cad72775fee3f4849a9", 347)
TEST_OTHER = _librispeech(
    "test-other", 12, "d09c181bba5cf717b3dee7d4d592af11a3ee3a09e08ae025c5506f6ebe961c29", 328
)


def corpus_folder(given: Path | None, archives: Sequence[Archive], out: Path, *, agreed: bool) -> Path:
    """The folder that was given, or else a copy under `out`, which is downloaded if the user agrees."""
    if given is not None:
        if not given.is_dir():
            raise InputError(given, "is no folder; check the path, or leave it out to download the corpus")
        return given
    if not archives:
        raise OptionError("give the corpus's folder")
    folder = out / "corpus"
    if missing := [archive for archive in archives if not (folder / archive.folder).exists()]:
        offer = "; ".join(f"{one.url} ({one.megabytes} MB, {one.licence})" for one in missing)
        if not (agreed or _agrees(f"Download {offer} into {folder}?")):
            raise OptionError(f"give the corpus's folder, or --download to fetch {offer}")
        for archive in missing:
            download_corpus(archive.url, folder / archive.folder, checksum=archive.checksum)
    return folder


def part_of(corpus: Path, *names: str) -> Path:
    """The first of these files or folders that the corpus has, or the corpus if it is one of them."""
    for path in (corpus / name for name in names):
        if path.exists():
            return path
    if corpus.resolve().name in names:
        return corpus
    raise InputError(corpus, f"has no {' or '.join(names)}; is this the right path?")


def _agrees(question: str) -> bool:
    if not sys.stdin.isatty():
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
