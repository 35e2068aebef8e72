"""Every reader of text, on files as people save them, on damaged ones, and on ones made to exhaust it."""

import bz2
import gzip
import json
import lzma
import os
import random
import tracemalloc

import numpy as np
import pytest

from decoder import DecoderError, InputError, Recognizer, fst
from decoder._base.text import read_lines
from decoder.acoustic.tokens import load_tokens
from decoder.cascades.foreign import _read_transitions
from decoder.corpus import read_corpus, read_transcripts
from decoder.frontend.matrix import read_matrix
from decoder.inference import Stage
from decoder.language import read_grammar, read_ngram
from decoder.language.sphinx import MAGIC as SPHINX_MAGIC
from decoder.lattice import read_lattices
from decoder.lexicon import read_lexicon
from decoder.lexicon.additions import read_additions
from decoder.segment.files import read_dictionary
from decoder.sources.folder import find_model
from decoder.sources.gaussian.sphinx.definition import read_definition
from decoder.sources.gaussian.sphinx.settings import read_front_end
from tests.conftest import ROOT

TRAINED = ROOT / "tests" / "stored" / "trained-1"
SLF = "N=2 L=1\nI=0 t=0.00\nI=1 t=0.50\nJ=0 S=0 E=1 W=café a=-10.5 l=-1.5\n"


def lattices(path):
    return [
        ([lattice.symbols[label] for label in lattice.labels], lattice.acoustic.tolist())
        for _, lattice in read_lattices(path)
    ]


def segments(path):
    path.with_name("wav.scp").write_text("a a.wav\n")
    return read_corpus(path.parent)


READERS = {
    "lexicon.txt": (read_lexicon, ";;; note\ncafé K AE1 F EY\nthe DH AH # weak\nthe(2) DH IY\n"),
    "lexiconp.txt": (read_lexicon, "café 1.0 K AE F EY\nthe 0.5 DH AH\n"),
    "additions.txt": (
        lambda path: read_additions(path, ["K", "AE", "F", "EY"]),
        "café K AE F EY\nfox\nlazy dog :3.5\n",
    ),
    "wav.scp": (read_corpus, "a a.wav\nb café.wav\n"),
    "segments": (segments, "a1 a 0.0 1.5\na2 a 0.25 -1\n"),
    "text": (read_transcripts, "a1 café au lait\nb1 go\n"),
    "ref.trn": (read_transcripts, "café au lait (a1)\ngo (b1)\n"),
    "nemo.jsonl": (read_corpus, '{"audio_filepath": "a.wav", "offset": 0.5, "duration": 1, "text": "é"}\n'),
    "tokens.txt": (load_tokens, "<blk> 0\n| 1\na 2\né 3\n"),
    "vocab.json": (load_tokens, '{"<pad>": 0,\n"|": 1,\n"é": 2}\n'),
    "feat.params": (lambda path: read_front_end(path.parent), "-nfilt 25\n-wlen 0.02\n-svspec 0-12/13-25\n"),
    "mdef": (
        lambda path: read_definition(path).states.tolist(),
        "0.3\n2 n_base\n1 n_tri\n9 n_tied_state\nAA - - - n/a 0 0 1 2 N\nSIL - - - filler 1 3 4 5 N\n"
        "AA SIL SIL s n/a 0 6 7 8 N\n",
    ),
    "model.toml": (
        lambda path: find_model(path.parent),
        'format = 1\n[files]\nacoustic = "a"\n[settings]\nbeam = 9\n',
    ),
    "machine.txt": (lambda path: fst.to_text(fst.read_machine(path)), "0 1 1 2 0.5\n1 2 2 1\n2 0.5\n"),
    "words.txt": (lambda path: tuple(fst.read_symbols(path)), "<eps> 0\ncafé 1\nb 2\n"),
    "transitions.txt": (
        lambda path: _read_transitions(path, None).tolist(),
        "Transition-state 1: phone = a hmm-state = 0 pdf = 4\n Transition-id = 1 p = 0.5 [self-loop]\n",
    ),
    "a.slf": (lattices, SLF),
    "lattices.txt": (lattices, "u1\n0 1 café 1.5,20.5,1_1\n1 0,0,\n"),
    "a.wfst": (lambda path: fst.to_text(Stage.read(path).machine), 'F\n(S (F "a" "café" 0.5))\n'),
    "jieba.txt": (lambda path: list(read_dictionary(path)), "云计算 5 n\n创新办 3\n"),
    "phrases.txt": (lambda path: fst.to_text(read_grammar(path)), "go home\nstop\n"),
}


def read(name, data, folder):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return READERS[name][0](folder / name)


@pytest.mark.parametrize("name", READERS)
def test_a_file_reads_the_same_however_it_was_saved(name, tmp_path):
    text = READERS[name][1]
    clean = read(name, text, tmp_path)
    for data in (
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace(" ", "\t") if name != "transitions.txt" else text,
        "\n" + text.replace("\n", " \n") + "\n  \n",
        text.rstrip(),
        gzip.compress(text.encode()),
    ):
        assert read(name, data, tmp_path) == clean, data
    with pytest.raises(InputError, match="--encoding"):
        read(name, text.encode() + "é\n".encode("latin-1"), tmp_path)
    for packed in bz2.compress(text.encode()), lzma.compress(text.encode(), preset=0):
        with pytest.raises(InputError, match="is an archive"):
            read(name, packed, tmp_path)


@pytest.mark.parametrize("name", READERS)
def test_damage_gives_only_our_errors(name, tmp_path):
    chance, refused = random.Random(0), 0
    pieces = [
        *' \n#:()[]{}"\\=-.,²\0',
        "",
        "nan",
        "1e999",
        "-1",
        "9" * 400,
        "9" * 5000,
        "\\u0000",
        "[" * 3000,
    ]
    for _ in range(100):
        text = READERS[name][1]
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(text) + 1)
            text = text[:place] + chance.choice(pieces) + text[place + chance.randrange(4) :]
        try:
            read(name, text, tmp_path)
        except DecoderError:
            refused += 1
    assert 0 < refused < 100


def peak_of_refusal(reader, path, match):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=match):
            reader(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("reader", "head"),
    [
        (read_lexicon, b""),
        (lattices, b""),
        (read_grammar, b""),
        (fst.read_machine, b""),
        (read_ngram, SPHINX_MAGIC),
    ],
)
def test_a_gzip_bomb_is_refused_early(reader, head, tmp_path):
    """It holds 4 GiB. A machine's allowance lets the peak reach 92 MiB, and 129 with Python 3.13's gzip."""
    (tmp_path / "a.gz").write_bytes(gzip.compress(head) + gzip.compress(b" " * (1 << 20)) * 4096)
    assert peak_of_refusal(reader, tmp_path / "a.gz", "unzips to over 200 times its size") < 160 << 20


@pytest.mark.parametrize(
    "name",
    [
        "lexicon.txt",
        "additions.txt",
        "wav.scp",
        "text",
        "mdef",
        "words.txt",
        "a.wfst",
        "jieba.txt",
        "phrases.txt",
    ],
)
def test_a_file_that_is_too_large_is_refused_unread(name, tmp_path):
    reader, text = READERS[name]
    (tmp_path / name).write_text(text * 1000)
    os.truncate(tmp_path / name, 5 << 30)
    assert peak_of_refusal(reader, tmp_path / name, r"is over [\d,]+ MiB") < 1 << 20


def test_the_limit_holds_for_what_a_file_unzips_to(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"word\n" * 1000))
    assert len(list(read_lines(tmp_path / "a.gz", limit=5000))) == 1000
    with pytest.raises(InputError, match="too large for its kind"):
        list(read_lines(tmp_path / "a.gz", limit=4999))


def test_a_zip_bomb_of_scores_is_refused_unread(tmp_path):
    np.savez_compressed(tmp_path / "a.npz", np.zeros((1 << 15, 1 << 10), np.float32))
    assert peak_of_refusal(read_matrix, tmp_path / "a.npz", "unzips to over") < 1 << 20


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("feat.params", "", "is empty"),
        ("feat.params", "-svspec " + "0-4096," * 10_000 + "0", "has over 16,384 characters"),
        ("feat.params", "-samprate 768000 -frate 1 -wlen 20", "window is out of range"),
        ("model.toml", "a." * 100_000 + "a = 1", "has over 16,384 characters"),
        ("model.toml", "a = " + "[" * 5000, "correct the TOML"),
        ("model.toml", "format = " + "9" * 5000, "correct the TOML"),
        ("model.toml", "format = 2", "format 2; upgrade"),
        ("model.toml", "format = 1\n[setting]\nbeam = 3", "no table 'setting'"),
        ("model.toml", "format = 1\nbeam = 3", "move it under"),
        ("model.toml", "format = 1\n[files]\nacoustic = 'a'\nlexcon = 'b'", "has no 'lexcon'"),
        ("vocab.json", '["a", ' + "[" * 100_000, "correct the JSON"),
        ("tokens.txt", "a" + " " * 10**6 + "x", "write every line as"),
        ("nemo.jsonl", "[" * 100_000, "is not JSON Lines"),
        ("a.slf", "dir=b\n" + SLF, "backward lattice"),
        ("a.slf", SLF.replace("N=2", "N=2000000000"), "counts 2000000000 nodes"),
        ("lattices.txt", gzip.compress(b"u1 \0B" + fst.openfst.MAGIC), "binary Kaldi archive"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(name, text, tmp_path)


@pytest.mark.parametrize(
    "table",
    [
        "[front_end]\nnum_filters = 25.5",
        "[front_end]\nlifter = 'x'",
        "[front_end]\nremove_noise = 'no'",
        "[front_end]\ncolumns = [0.5]",
        "[front_end]\nprojection = []",
        "[settings]\nmax_density = " + "9" * 400,
    ],
    ids=lambda table: table[:30],
)
def test_a_wrong_value_in_a_description_is_named(table, tmp_path):
    files = {"acoustic": "acoustic.bin", "lexicon": "lexicon.txt", "lm": "lm.arpa"}
    lines = [f"{kind} = '{TRAINED / name}'" for kind, name in files.items()]
    (tmp_path / "model.toml").write_text("\n".join(["format = 1", "[files]", *lines, table]))
    with pytest.raises(InputError, match=r"model\.toml: "):
        Recognizer.load(tmp_path)


@pytest.mark.parametrize(
    ("name", "text"),
    [("lexicon.txt", "a {0}x"), ("additions.txt", "a:{0}x"), ("text", "a ({0} x"), ("jieba.txt", "a{1}b")],
)
def test_a_long_run_of_one_character_does_not_hang(name, text, tmp_path):
    assert "'a" in repr(read(name, text.format("1" * 10**6, " " * 10**6), tmp_path))


def test_slf_may_leave_out_its_nodes_or_put_scores_on_them(tmp_path):
    for text in (
        "N=2 L=1\nJ=0 S=0 E=1 W=café a=-10.5\n",
        "N=2 L=1\nI=0 t=0\nI=1 t=0.5 W=café a=-10.5\nJ=0 S=0 E=1\n",
    ):
        assert read("a.slf", text, tmp_path) == [(["café"], [10.5])]


def test_a_manifest_may_be_one_array_with_a_name_in_capitals(tmp_path):
    entries = [{"audio_filepath": f"{id}.wav", "text": f"{id} said"} for id in "ab"]
    (tmp_path / "ALL.JSON").write_text(json.dumps(entries, indent=2))
    assert read_transcripts(tmp_path / "ALL.JSON") == {"a": "a said", "b": "b said"}


def test_a_pipe_is_not_taken_for_an_empty_lexicon(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="is a pipe"):
        Recognizer.load(TRAINED, lexicon=tmp_path / "pipe")
