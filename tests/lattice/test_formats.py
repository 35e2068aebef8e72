import gzip
import json
import random
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from decoder import lattice as lat
from decoder._base import store
from decoder.errors import DecoderError, InputError, OptionError
from decoder.fst import Symbols
from decoder.lattice.formats import packing, stored
from tests.conftest import package
from tests.lattice.samples import build, described, random_lattice, sausage, speech, strings

STORED = Path(__file__).parent.parent / "stored"
ODD_WORDS = ["'em", "'n'", '"', 'a"b', "back\\slash", "x=1", "<b>", "北京", "0", "#1"]

HTK = """VERSION=1.0
UTTERANCE=greeting
lmscale=10.0 wdpenalty=-5.0
# A word on a node ends there.
N=4 L=4
I=0 t=0.00 W=!NULL
I=1 t=0.50 W=hello
I=2 time=0.45 WORD="yel low"
I=3 t=0.90 W=\\303\\251t\\303\\251
J=0 S=0 E=1 a=-100.0 l=-2.0
J=1 START=0 END=2 acoustic=-90.0 language=-4.0
J=2 S=1 E=3 a=-50.0 l=-1.0 d=:e,0.2:t,0.2:
J=3 S=2 E=3 a=-60.0 l=-1.0
"""
KALDI = """first\x20
0 2 1 1.5,20,4_4_5
0 1 2 2.5,30,7_8
1 2 0 0,10,9
2 0.5,5,3_3

17
0 1 4 1 1,10
1 2 4 0
2 3 0 2 2,0
3

failed

"""
WORDS = Symbols(["<eps>", "yes", "no"])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "given").write_bytes(content.encode() if isinstance(content, str) else content)
        return dict(lat.read_lattices(tmp_path / "given", **options))

    return read


def written(path, lattice, **options):
    lat.write_lattices(path, [("one", lattice)], **options)
    ((_, again),) = lat.read_lattices(path)
    return again


@pytest.mark.parametrize("name", ["a.lat", "a.slf", "a.slf.gz", "a.txt"])
def test_paths_times_and_costs_come_back(tmp_path, name):
    odd = build([0, 7], [(0, 1, word, 1, 2) for word in ODD_WORDS])
    for lattice in [*map(random_lattice, range(15)), odd, build([0, 3], [(0, 1, "0", 1, 2)]), build([0], [])]:
        again = written(tmp_path / name, lattice)
        spoken = lambda paths: [[arc for arc in path if arc[0] or any(arc[3:])] for path in paths]  # noqa: E731
        assert spoken(described(again)) == spoken(described(lattice))


@pytest.mark.parametrize("name", ["a.lat", "a.slf"])
def test_settings_come_back(tmp_path, name):
    lattice = speech(stage="phone", partial=True, offset=3.25, frame_rate=100 / 3)
    again = written(tmp_path / name, lattice)
    assert stored.settings(again) == stored.settings(lattice)
    assert again.frames.tolist() == lattice.frames.tolist() and again.language == approx(lattice.language)
    assert written(tmp_path / name, replace(lattice, language=None)).language is None


@pytest.mark.parametrize("version", [1, 2])
def test_the_stored_files_open(version):
    stages = lat.read_stages(STORED / f"lattices-{version}")
    assert store.load(stages.files[0], "lattice", 2).version == version
    assert (stages.id, stages.reference, stages.audio) == ("speech", "recognize speech", None)
    assert described(stages.lattices()[0]) == described(speech())


def test_only_the_symbols_in_use_are_saved(tmp_path):
    symbols = Symbols([*speech().symbols, *map(str, range(50_000))])
    replace(speech(), symbols=symbols).save(tmp_path / "a.lat")
    assert (tmp_path / "a.lat").stat().st_size < 2000
    assert lat.Lattice.load(tmp_path / "a.lat").symbols == speech().symbols


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("targets", [1, 2, 4, 3, 4, 5, 99]),
        ("targets", [1, 1, 4, 3, 4, 5, 5]),
        ("sources", [0, 1, 0, 2, 3, 4, 4]),
        ("labels", [0, 1, 2, 3, 4, 5, -1]),
        ("frames", [0, 10, 5, 40, 70, 110]),
        ("frames", []),
        ("graph", [np.nan] * 7),
        ("acoustic", [0]),
    ],
)
def test_a_file_that_breaks_the_rules_is_refused(tmp_path, name, values):
    good = store.load(STORED / "lattices-1" / "1-word.lat", "lattice", 1)
    arrays = {**good.arrays, name: np.array(values, good.arrays[name].dtype)}
    store.save(tmp_path / "1.lat", good._replace(arrays=arrays))
    layout, stream = packing.pack(replace(speech(), **{name: values}))
    good = stored.packed(speech())
    store.save(
        tmp_path / "2.lat", good._replace(meta=good.meta | {"columns": layout}, arrays={"stream": stream})
    )
    for file in ("1.lat", "2.lat"):
        with pytest.raises(InputError, match="not a valid lattice"):
            lat.Lattice.load(tmp_path / file)


@pytest.mark.parametrize(
    "column", [[1 << 40, 1, 0], [-1, 1, 0], [6, 9, 0], [6, 1, 999], [6, 8, 0], "ab", None]
)
def test_a_layout_that_does_not_fit_its_stream_is_refused(tmp_path, column):
    good = stored.packed(speech())
    store.save(
        tmp_path / "a.lat",
        good._replace(meta=good.meta | {"columns": good.meta["columns"] | {"frames": column}}),
    )
    with pytest.raises(InputError, match="not a valid lattice"):
        lat.Lattice.load(tmp_path / "a.lat")


def test_saving_loses_no_bit_and_rounded_costs_take_few_bytes(tmp_path):
    random = np.random.default_rng(0)
    exact = sausage(300, [f"w{number}" for number in range(30)], lambda: random.normal(5, 5))
    sizes = []
    for lattice in (exact, packing.rounded(exact, packing.FINE), packing.rounded(exact, packing.COARSE)):
        again = written(tmp_path / "a.lat", lattice)
        assert all((getattr(again, name) == getattr(lattice, name)).all() for name in ("targets", "graph"))
        assert again.graph == approx(exact.graph, abs=1 / 512)
        sizes.append((tmp_path / "a.lat").stat().st_size / exact.num_arcs)
    assert sizes[0] < 9 and sizes[1] < 3.5 and sizes[2] < 2.5


@pytest.mark.parametrize("moved", ["lattices", "both", "beside"])
def test_a_moved_folder_finds_its_audio(tmp_path, moved):
    (audio := tmp_path / "old" / "wav" / "a.wav").parent.mkdir(parents=True)
    audio.write_bytes(b"sound")
    lat.write_stages(tmp_path / "old" / "out", "a", [speech()], audio=audio)
    if moved == "both":
        (tmp_path / "old").rename(tmp_path / "new")
    else:
        (tmp_path / "new").mkdir()
        (tmp_path / "old" / "out").rename(tmp_path / "new" / "out")
    if moved == "beside":
        audio.rename(tmp_path / "new" / "a.wav")
    assert lat.read_stages(tmp_path / "new" / "out" / "a").audio.read_bytes() == b"sound"


def test_htk_with_words_on_nodes(read):
    lattice = read(HTK)["greeting"]
    assert strings(lattice) == approx({("hello", "été"): 19, ("yel low", "été"): 21})
    assert [word[:3] for word in lat.best_words(lattice).words] == [("hello", 0, 0.5), ("été", 0.5, 0.9)]
    assert sorted(lattice.language) == [1, 1, 2, 4]
    tens = read(HTK.replace("lmscale", "base=10 lmscale"))["greeting"]
    assert lat.best_words(tens).cost == approx(19 * np.log(10))


def test_pocketsphinx_lattices(tmp_path, sphinx_data):
    peer = package("pocketsphinx").Decoder(loglevel="FATAL")
    peer.start_utt()
    peer.process_raw((sphinx_data / "goforward.raw").read_bytes(), full_utt=True)
    peer.end_utt()
    segments = [segment for segment in peer.seg() if not segment.word.startswith("<")]
    peer.get_lattice().write_htk(str(tmp_path / "go.lat"))
    ((name, lattice),) = lat.read_lattices(tmp_path / "go.lat")
    assert name == "go" and lat.oracle(lattice, "go forward ten meters").errors == 0
    same = next(found for found in lat.nbest(lattice, 20) if found.text == peer.hyp().hypstr)
    for word, segment in zip(same.words, segments, strict=True):
        assert (word.start, word.end) == approx(
            (segment.start_frame / 100, (segment.end_frame + 1) / 100), abs=0.02
        )
        assert word.confidence == approx(segment.prob, abs=0.1)


def test_kaldi_compact_and_plain(read):
    found = read(KALDI, symbols=WORDS)
    assert list(found) == ["first", "17", "failed"]
    assert strings(found["first"]) == approx({("yes",): 4.5, ("no",): 7.5})
    assert found["first"].frames.tolist() == [0, 2, 3, 5]
    assert lat.best_words(found["17"]) == ([("yes", 0, 0.01, 1), ("no", 0.02, 0.02, 1)], 4)
    assert found["failed"].partial and not found["failed"].num_arcs
    assert set(strings(read(KALDI)["first"])) == {("1",), ("2",)}


def test_kaldi_is_written_with_numbers_from_a_table(tmp_path):
    lattice = build([0, 2, 3], [(0, 1, "no", 20, 1.5), (1, 2, "", 5, 0)])
    lat.write_lattices(tmp_path / "a.txt", [("a", lattice)], symbols=WORDS)
    assert (tmp_path / "a.txt").read_text() == "a \n0\t1\t2\t1.5,20,1_1\n1\t2\t0\t0,5,1\n2\t0,0,\n\n"
    with pytest.raises(DecoderError, match="lacks 'a'"):
        lat.write_lattices(tmp_path / "a.txt", [("a", speech())], symbols=WORDS)


def test_kaldis_numbers_stay_numbers_without_a_table(read, tmp_path):
    lat.write_lattices(tmp_path / "again.txt", read(KALDI).items())
    again = read((tmp_path / "again.txt").read_text(), symbols=WORDS)
    assert strings(again["first"]) == approx({("yes",): 4.5, ("no",): 7.5})


def test_kaldi_leaves_out_free_weights_and_lists_dead_ends(read):
    found = read("a \n0\t1\t1\n0\t2\t2\t1e+01,-5,\n1\n2\tInfinity,Infinity,\n\n", symbols=WORDS)
    assert strings(found["a"]) == {("yes",): 0}


def test_wrong_kinds_of_argument(read, tmp_path):
    for call in (
        lambda: read(KALDI, symbols="words.txt"),
        lambda: lat.write_lattices(tmp_path / "a.txt", [("a", speech())], symbols="words.txt"),
        lambda: lat.write_lattices(tmp_path / "a.txt", speech()),
        lambda: lat.view(speech()),
        lambda: lat.rescore(speech(), "model.arpa"),
    ):
        with pytest.raises(OptionError, match="give"):
            call()


def test_lattices_may_be_given_by_id_and_too_many_are_refused_unwritten(tmp_path, capsys):
    lat.write_lattices(tmp_path / "a.txt", {"ab": speech(), "cd": speech()})
    assert [id for id, _ in lat.read_lattices(tmp_path / "a.txt")] == ["ab", "cd"]
    with pytest.raises(OptionError, match="holds one lattice"):
        lat.write_lattices(None, {"ab": speech(), "cd": speech()}, format="htk")
    assert not capsys.readouterr().out


def test_openfst_reads_ours_and_we_read_its(tmp_path, program):
    assert strings(written(tmp_path / "a.fst", speech())) == approx(strings(speech()))
    subprocess.run(
        [program("fstshortestpath"), "--nshortest=2", tmp_path / "a.fst", tmp_path / "b.fst"], check=True
    )
    ((_, lattice),) = lat.read_lattices(tmp_path / "b.fst")
    assert strings(lattice) == approx({("recognize", "speech"): 118.5, ("recognize", "beach"): 119})


@pytest.mark.parametrize("text", [HTK, KALDI])
def test_text_as_other_programs_save_it(read, text):
    clean = {name: described(lattice) for name, lattice in read(text).items()}
    crlf = text.replace("\n", "\r\n").replace(" a=", "\t  a=")
    for content in (
        crlf.encode("utf-8-sig"),
        text.encode("utf-16"),
        gzip.compress(text.encode()),
        text.replace("\n", "\n\n"),
    ):
        assert {name: described(lattice) for name, lattice in read(content).items()} == clean


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("", "is empty"),
        ("a\nword\nlist\n", "given:2: not a lattice"),
        ("oops", "not a lattice"),
        ("some prose here\n", "given:1: not a lattice"),
        (HTK[: HTK.index("J=3")], "counts 4 links, but there are 3"),
        (HTK.replace("N=4", "N=99999999999"), "cut short"),
        (HTK.replace("S=1 E=3", "S=1 E=9"), "given:12: this link names a node"),
        (HTK.replace("t=0.90", "t=0.10"), "given:12: this link goes back in time"),
        (HTK.replace("a=-50.0", "a=x"), "given:12: expected a number for a="),
        (HTK.replace("t=0.90", "t=1e20"), "lasts over"),
        (HTK.replace("UTTERANCE", "SUBLAT"), "sub-lattices"),
        ("k\n0 1 a 0,0,\n1 0 b 0,0,\n1\n", "cycle"),
        ("k\n0 1 a 0,0,\n", "cut short"),
        ("k\n0 1 a 0;0\n1\n", "given:2: expected an arc"),
        (b"key \xd6\xfd\xb2\x7e\x06\0\0\0vector", "cut short or damaged"),
    ],
)
def test_bad_files(read, content, problem):
    with pytest.raises(InputError, match=problem):
        read(content)


def test_damaged_files_give_only_our_errors(read, tmp_path):
    chance = random.Random(0)
    samples = [HTK.encode(), KALDI.encode()]
    for name in ("a.slf", "a.lat", "a.fst"):
        lat.write_lattices(tmp_path / name, [("a", speech())])
        samples.append((tmp_path / name).read_bytes())
    pieces = [
        b"",
        b"-",
        b"9" * 30,
        b"nan",
        b"inf",
        b"1e999",
        b"\n",
        b" ",
        b'"',
        b"\\",
        b"=",
        b",",
        b"0",
        b"\xff",
    ]
    readable = 0
    for _ in range(1000):
        content = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 3)):
            place = chance.randrange(len(content))
            content[place : place + chance.randint(0, 4)] = chance.choice(pieces)
        try:
            found = read(bytes(content))
        except DecoderError:
            continue
        readable += 1
        assert all(lattice.fault() is None and lat.nbest(lattice, 2) for lattice in found.values())
    assert 25 < readable < 750


def test_a_failed_write_leaves_nothing(tmp_path):
    with pytest.raises(OptionError, match="holds one lattice"):
        lat.write_lattices(tmp_path / "a.slf", [("a", speech()), ("b", speech())])
    assert not list(tmp_path.iterdir())


def test_each_id_gets_its_own_folder_inside_the_directory(tmp_path):
    ids = [
        "a-1",
        "A-1",
        "../x",
        "..%2Fx",
        "/etc",
        "..",
        ".",
        "",
        "a/b",
        "a\\b",
        "a\0",
        "语音",
        "x" * 300,
        "x" * 301,
    ]
    folders = [lat.write_stages(tmp_path / "out", id, [speech()]) for id in ids]
    assert {folder.resolve().parent for folder in folders} == {tmp_path / "out"}
    assert [lat.read_stages(folder).id for folder in folders] == ids
    assert folders[0].name == "a-1" and [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_rerun_replaces_the_stages(tmp_path):
    folder = lat.write_stages(tmp_path, "a", [speech(stage=f"s{n}") for n in range(11)])
    assert [lattice.stage for lattice in lat.read_stages(folder).lattices()] == [f"s{n}" for n in range(11)]
    lat.write_stages(tmp_path, "a", [speech()], audio="a.wav", start=1, end=2.5, reference="hi")
    assert sorted(path.name for path in folder.iterdir()) == ["1-word.lat", "utterance.json"]
    audio = str(Path("a.wav").resolve())
    expected = {"version": 1, "id": "a", "audio": audio, "start": 1, "end": 2.5, "reference": "hi"}
    assert json.loads((folder / "utterance.json").read_text()).items() > expected.items()


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("[", "damaged"),
        ("[]", "damaged"),
        ('{"version": 1, "id": 3}', "damaged"),
        ('{"version": 1, "id": "a", "pronunciations": {"a": "AH"}}', "damaged"),
        ('{"version": 1, "id": "a", "audio": 3}', "damaged"),
        ('{"version": 2}', "upgrade"),
    ],
)
def test_a_bad_description(tmp_path, text, problem):
    (lat.write_stages(tmp_path, "a", [speech()]) / "utterance.json").write_text(text)
    with pytest.raises(InputError, match=problem):
        lat.read_stages(tmp_path / "a")
