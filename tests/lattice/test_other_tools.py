"""Kaldi's binary archives and Sphinx4's SLF."""

import csv
import gzip
import math
import random
import struct

import pytest

from decoder import lattice as lat
from decoder.errors import DecoderError, InputError
from decoder.fst import Symbols, read_symbols
from decoder.fst.openfst import MAGIC
from tests.lattice.samples import described, speech

WORDS = Symbols(["<eps>", "yes", "no"])
STARTS = """VERSION=1.1
UTTERANCE=test
base=1.0001
lmscale=9.5
start=0
end=1
NODES=4    LINKS=3
I=0    t=0.0    W=!NULL
I=2    t=0.4    W=go
I=3    t={}    W=home
I=1    t=1.2    W=!NULL
J=0    S=0    E=2    a=-10    l=0.0
J=1    S=2    E=3    a=-10    l=0.0
J=2    S=3    E=1    a=-10    l=0.0
"""


def entry(key, kind, start, states):
    """Each state is its packed final weight, and its arcs as (input, output, packed weight, target)."""
    data = key + b" " + MAGIC + b"".join(struct.pack("<i", len(name)) + name for name in (b"vector", kind))
    data += struct.pack("<iiQqqq", 2, 0, 3, start, len(states), 0)
    for final, arcs in states:
        data += final + struct.pack("<q", len(arcs))
        data += b"".join(struct.pack("<ii", *arc[:2]) + arc[2] + struct.pack("<i", arc[3]) for arc in arcs)
    return data


def compact(graph, acoustic, *transitions):
    return struct.pack(f"<ffi{len(transitions)}i", graph, acoustic, len(transitions), *transitions)


def plain(graph, acoustic):
    return struct.pack("<ff", graph, acoustic)


CHOICE = [(1, 1, compact(1.5, 20, 4, 4, 5), 0), (2, 2, compact(2.5, 30, 7, 8, 9), 0)]
ARCHIVE = entry(
    b"one", b"compactlattice44", 1, [(compact(0.5, 5, 3), []), (compact(math.inf, math.inf), CHOICE)]
)
STEPS = [(plain(math.inf, math.inf), [arc]) for arc in [(4, 2, plain(1, 10), 1), (0, 1, plain(2, 0), 2)]]
ARCHIVE += entry(b"two", b"lattice4", 0, [*STEPS, (plain(0, 0), [])])
ARCHIVE += entry(b"failed", b"compactlattice44", -1, [])
AS_TEXT = """one\x20
1 0 1 1.5,20,4_4_5
1 0 2 2.5,30,7_8_9
0 0.5,5,3

two\x20
0 1 4 2 1,10
1 2 0 1 2,0
2

failed\x20

"""


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    return dict(lat.read_lattices(path, **options))


def test_a_binary_archive_equals_its_text(tmp_path):
    binary = read(tmp_path / "a", gzip.compress(ARCHIVE), symbols=WORDS)
    text = read(tmp_path / "b", AS_TEXT.encode(), symbols=WORDS)
    assert {id: described(each) for id, each in binary.items()} == {
        id: described(each) for id, each in text.items()
    }
    assert (binary["one"].duration, binary["failed"].partial) == (0.04, True)


@pytest.mark.parametrize(("name", "format"), [("lat.1.gz", None), ("a.ark", "kaldi-binary")])
def test_a_binary_archive_comes_back(tmp_path, name, format):
    given = speech()
    lat.write_lattices(tmp_path / name, {"a": given, "b c": given}, format=format, symbols=given.symbols)
    data = (tmp_path / name).read_bytes()
    assert (data if format else gzip.decompress(data)).startswith(b"a " + MAGIC)
    again = read(tmp_path / name, symbols=given.symbols)
    assert list(again) == ["a", "b_c"] and described(again["b_c"]) == described(given)
    with pytest.raises(DecoderError, match="give --symbols"):
        lat.write_lattices(tmp_path / name, {"a": given}, format=format)


def test_what_we_write_is_laid_out_as_kaldi_does(tmp_path):
    arc = (2, 2, compact(1.5, 20, 1, 1), 1)
    data = entry(b"u", b"compactlattice44", 0, [(compact(math.inf, math.inf), [arc]), (compact(0, 0), [])])
    lat.write_lattices(tmp_path / "lat.1", read(tmp_path / "a", data))
    assert (tmp_path / "lat.1").read_bytes() == data


def test_the_best_paths_of_real_lattices_are_kaldis(corpora, cli, tmp_path):
    folder = corpora / "kaldi-models" / "exp" / "tri3"
    table = folder / "graph" / "words.txt"
    rows = list(csv.DictReader((folder / "kaldi-results.tsv").read_text().splitlines(), delimiter="\t"))
    cli("lattice", "convert", folder / "decode", "-o", tmp_path / "lat.1.gz")
    for path in folder / "decode" / "lat.2.gz", tmp_path / "lat.1.gz":
        lattices = read(path, symbols=read_symbols(table))
        for row in rows:
            lattice = lat.rescore(lattices[row["id"]], lm_weight=12)
            assert " ".join(word.word for word in lat.best_words(lattice).words) == row["words"]
            assert lattice.frames[-1] == int(row["frames"])
    assert len(rows) == 20


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (ARCHIVE[:100], "cut short"),
        (ARCHIVE + b"next", "cut short"),
        (entry(b"u", b"standard", 0, []), "'standard' arcs, not of lattices"),
        (
            ARCHIVE.replace(struct.pack("<q", 2) + struct.pack("<i", 1), struct.pack("<qi", 1 << 40, 1)),
            "arcs",
        ),
    ],
)
def test_bad_archives(tmp_path, content, problem):
    with pytest.raises(InputError, match=problem):
        read(tmp_path / "a", content)


def test_damaged_archives_give_only_our_errors(tmp_path):
    rng, readable = random.Random(0), 0
    for _ in range(1000):
        data = bytearray(ARCHIVE)
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 32, 127, 128, 255])
        try:
            assert not any(each.fault() for each in read(tmp_path / "a", data, symbols=WORDS).values())
            readable += 1
        except InputError:
            pass
    assert 50 < readable < 950


@pytest.mark.parametrize(
    ("time", "spans"), [(0.7, [(0.4, 0.7), (0.7, 1.2)]), (0.39, [(0.4, 0.4), (0.4, 1.2)])]
)
def test_sphinx4s_times_are_starts(tmp_path, time, spans):
    words = lat.best_words(read(tmp_path / "a", STARTS.format(time).encode())["test"]).words
    assert [(word.word, (word.start, word.end)) for word in words] == list(
        zip(["go", "home"], spans, strict=True)
    )


def test_a_real_lattice_of_sphinx4(corpora):
    lattice = read(corpora / "formats" / "sphinx4.slf")["test"]
    assert (lattice.num_states, lattice.num_arcs, lattice.duration) == (54, 96, 1.87)
