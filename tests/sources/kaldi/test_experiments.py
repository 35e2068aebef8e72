"""A real Kaldi experiment, against the features, words and likelihoods that Kaldi got from it."""

import csv
import shutil

import numpy as np
import pytest
import soundfile

from decoder import Aligner, DecoderError, InputError, OptionError, Recognizer
from decoder.corpus.scoring.rates import word_errors
from decoder.frontend.matrix import list_matrices, read_matrix
from decoder.lattice.algorithms.words import only_words
from decoder.recognition.loading import Loader
from decoder.sources.kaldi.reader import Reader
from decoder.sources.kaldi.transitions import _text_topologies, read_transitions
from decoder.sources.options import LoadOptions
from decoder.sources.scorer import Profile

SYSTEMS = ["mono", "tri1", "tri3"]


@pytest.fixture(scope="module")
def root(corpora):
    return corpora / "kaldi-models"


@pytest.fixture(scope="module")
def features(root):
    return archive(root / "data/test/mfcc.ark")


@pytest.fixture(scope="module")
def speaker(root):
    sums = archive(root / "data/test/cmvn.ark")["PN00M01"][0]
    return Profile(sums[:-1] / sums[-1])


def archive(path):
    return {name: read_matrix(path, place).values for name, place in list_matrices(path)}


def results(root, system):
    with (root / "exp" / system / "kaldi-results.tsv").open() as file:
        return {row["id"]: row for row in csv.DictReader(file, delimiter="\t")}


def audio(root, name="PN00M01U001"):
    return root / f"data/test/audio/{name}.flac"


def decoded(recognizer, speaker, values):
    engine = recognizer._engine
    costs = list(engine.scorer.for_speaker(speaker).costs_of(values))
    return only_words(engine.pipeline.decode(lambda: costs, alternatives=False).last)


def test_features_are_kaldis_within_its_compression(root, features):
    front_end = Recognizer.load(root / "exp/mono")._engine.scorer.front_end
    for name in results(root, "mono"):
        ours = front_end.features(soundfile.read(audio(root, name), dtype="float32")[0])
        theirs = features[name]
        assert (abs(ours - theirs).mean(axis=0) < 0.03 * theirs.std(axis=0)).all()


@pytest.mark.parametrize("system", SYSTEMS)
def test_kaldis_features_give_its_words_and_likelihoods(root, features, speaker, system):
    whole, rebuilt = (Recognizer.load(root / "exp" / system, **own) for own in ({}, {"order": "lazy"}))
    assert [r._engine.pipeline.cascade.names for r in (whole, rebuilt)] == ["G", "ACDM"]
    for name, row in results(root, system).items():
        best, own = (decoded(recognizer, speaker, features[name]) for recognizer in (whole, rebuilt))
        assert best.text == own.text == row["words"]
        assert -best.cost / int(row["frames"]) == pytest.approx(float(row["log_like_per_frame"]), abs=2e-4)
        # Kaldi's graph charges for the choice to pause at the start, and allows no two pauses in a row.
        assert own.cost + np.log(2) < best.cost + 0.02
        shifts = np.subtract([word[1:3] for word in best.words], [word[1:3] for word in own.words])
        assert np.median(abs(shifts)) == 0


@pytest.mark.parametrize("system", SYSTEMS)
def test_audio_gives_kaldis_words(root, cli, system):
    lines = cli("transcribe", root / "data/test", "--model", root / "exp" / system, "--jobs", 1).stdout
    heard, expected = dict(line.split(maxsplit=1) for line in lines.splitlines()), results(root, system)
    errors = sum(word_errors(row["words"], heard[name]) for name, row in expected.items())
    assert errors <= 0.02 * sum(len(row["words"].split()) for row in expected.values())


def test_a_speaker_adapted_model_decodes_in_two_passes(root):
    twice, once = (Recognizer.load(root / "exp/tri4", **own) for own in ({}, {"adapt": False}))
    profile = twice.profile([audio(root, f"PN00M01U00{n}") for n in range(2, 7)])
    plain, fitted, alone = (
        once.transcribe(audio(root)),
        twice.transcribe(audio(root), profile=profile),
        twice.transcribe(audio(root)),
    )
    assert fitted.text == alone.text == "sifar sifar naun athth satt chhe panj"
    # A map that shrinks the features raises their likelihood for nothing, unless its determinant is counted.
    jacobian = 630 * np.linalg.slogdet(profile.transform[:, :-1])[1] / 12
    assert fitted.cost - jacobian < plain.cost - 10


def test_the_words_of_the_graph_start_where_alignment_puts_them(root):
    heard = Recognizer.load(root / "exp/tri3").transcribe(audio(root))
    aligned = Aligner.load(root / "exp/tri3").align(audio(root), heard.text)
    np.testing.assert_allclose(
        [word[1:3] for word in heard.words], [word[1:3] for word in aligned.words], atol=0.011
    )
    assert [phone[0] for phone in aligned.phones if phone[0] != "sil"][:5] == list("sifar")


@pytest.fixture
def copied(root, tmp_path):
    for part in ("conf", "data/lang", "exp/tri3"):
        shutil.copytree(root / part, tmp_path / part)
    return tmp_path


def test_a_graphs_folder_is_a_model_and_its_own_lexicon_serves(root, copied):
    shutil.rmtree(copied / "data")
    (copied / "exp/tri3/graph").rename(copied / "exp/tri3/graph_a")
    shutil.copytree(copied / "exp/tri3/graph_a", copied / "exp/tri3/graph_b")
    with pytest.raises(InputError, match=r"several graphs \(graph_a, graph_b\)"):
        Recognizer.load(copied / "exp/tri3")
    with pytest.raises(OptionError, match="no language model"):
        Recognizer.load(copied / "exp/tri3/graph_b", order="staged")
    phrases = ["sifar sifar naun athth satt chhe panj", "sifar naun athth satt panj"]
    assert (
        Recognizer.load(copied / "exp/tri3/graph_b", grammar=phrases).transcribe(audio(root)).text
        == phrases[0]
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tree", "tree: is not the tree of final.mdl"),
        ("graph/HCLG.fst", "HCLG.fst: reads other transitions"),
        ("graph/num_pdfs", "graph: was built for another model"),
        ("final.mdl", "gives 13 features, which do not fit .*final.mdl"),
    ],
)
def test_a_file_of_another_system_is_refused(root, copied, name, message):
    shutil.copy(root / "exp/tri1" / name, copied / "exp/tri3" / name)
    with pytest.raises(InputError, match=message):
        Recognizer.load(copied / "exp/tri3", order="lazy" if name == "tree" else "integrated")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("conf/mfcc.conf", "--num-ceps=10", "pitch is not supported"),
        ("conf/mfcc.conf", "--num-ceps=20", "final.mat: takes 117 numbers, but 9 frames of 20"),
        ("conf/mfcc.conf", "--vtln-warp=0.9", "mfcc.conf:1: the option --vtln-warp is not supported"),
        ("exp/tri3/cmvn_opts", "--skip-dims=0", "the option --skip-dims is not supported"),
        ("exp/tri3/final.fmpe", "", "fMPE is not supported"),
    ],
)
def test_options_that_do_not_fit_are_refused(copied, name, text, message):
    (copied / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Recognizer.load(copied / "exp/tri3")


def test_a_model_whose_files_lie_in_one_folder_is_not_taken_for_vosks(root, copied):
    folder = copied / "exp/tri3"
    for name in ("exp/tri3/graph/HCLG.fst", "exp/tri3/graph/words.txt", "conf/mfcc.conf"):
        (copied / name).rename(folder / name.rpartition("/")[2])
    assert Recognizer.load(folder).transcribe(audio(root)).text == "sifar sifar naun athth satt chhe panj"


def test_a_second_configuration_that_fits_draws_a_warning(copied, caplog):
    (copied / "conf/mfcc_8k.conf").write_text("--sample-frequency=8000")
    (copied / "conf/mfcc_hires.conf").write_text("--num-ceps=40 --num-mel-bins=40")
    assert Recognizer.load(copied / "exp/tri3").sample_rate == 44100
    assert len(caplog.messages) == 1 and "may have been trained with mfcc_8k.conf" in caplog.text


def test_a_topology_reads_the_same_as_text(root):
    text = Reader((root / "data/lang/topo").read_bytes())
    text.expect("<Topology>")
    binary = read_transitions(Reader((root / "exp/mono/final.mdl").read_bytes())).topologies
    assert {phone: states[:-1] for phone, states in _text_topologies(text).items()} == binary


def test_a_damaged_gmm_works_or_gives_a_clear_error(root, copied, monkeypatch):
    monkeypatch.setenv("DECODER_CACHE", str(copied / "cache"))
    path = shutil.copytree(root / "exp/mono", copied / "exp/mono") / "final.mdl"
    whole, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    samples = soundfile.read(audio(root), frames=20_000)[0]
    for place in rng.integers(0, 8000, 20):
        path.write_bytes(whole[:place] + rng.bytes(2) + whole[place + 2 :])
        try:
            assert not np.isnan(Recognizer.load(path.parent).transcribe(samples, sample_rate=44100).cost)
        except DecoderError:
            refused += 1
    assert refused > 5


def test_decode_config_gives_the_beams(copied):
    config = copied / "conf/decode.config"
    config.write_text(
        '# beam=1\nfirst_beam=16.0\nbeam="20.0" # Was 13.\nlatbeam=9; max_active=900\nnj=$(nproc)\n'
        'scoring_opts="--min-lmwt 2"\nacwt=0.1\nlattice_beam=$beam\n'
    )
    own = Recognizer.load(copied / "exp/tri3").settings
    assert (own.first_beam, own.beam, own.lattice_beam, own.max_active, own.lm_weight) == (16, 20, 9, 900, 10)
    assert Recognizer.load(copied / "exp/tri3", beam=11).settings.beam == 11
    for value in ("wide", "-1", "nan", "", "1e999", "2,5", "0"):
        config.write_text(f"\nbeam={value}\n")
        with pytest.raises(InputError, match=r"decode\.config:2: beam must be a positive number"):
            Recognizer.load(copied / "exp/tri3")


def test_a_listed_lexicon_is_read_only_for_its_words(root, copied):
    shutil.rmtree(copied / "data")
    listed, whole = (Loader(LoadOptions(model=top / "exp/tri3")).lexicon().read() for top in (copied, root))
    assert sorted(listed) == sorted(whole)
    with (copied / "exp/tri3/graph/phones/align_lexicon.int").open("a") as file:
        file.write("999 999 6\n")
    recognizer = Recognizer.load(copied / "exp/tri3")
    assert recognizer.transcribe(audio(root)).text == "sifar sifar naun athth satt chhe panj"
    with pytest.raises(InputError, match=r"align_lexicon\.int: writes word 999"):
        Aligner.load(copied / "exp/tri3")
