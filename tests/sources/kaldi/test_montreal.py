"""The Montreal Forced Aligner's zips, made from a real Kaldi experiment, whose alignment they must give."""

import json
import shutil

import numpy as np
import pytest
import yaml

from decoder import Aligner, DecoderError, InputError, OptionError
from decoder.fst import read_symbols
from decoder.sources.kaldi.montreal import Description

TEXT = "sifar sifar naun athth satt chhe panj"
FEATURES = {"type": "mfcc", "sample_frequency": 44100, "num_mel_bins": 13, "high_frequency": 0}
FEATURES |= {"splice_left_context": 4, "splice_right_context": 4, "use_pitch": False}


@pytest.fixture(scope="module")
def root(corpora):
    return corpora / "kaldi-models"


@pytest.fixture(scope="module")
def dictionary(root, tmp_path_factory):
    """With tabs, and four probabilities before the phones."""
    lines = (
        line.split(maxsplit=1) for line in (root / "data/local/dict/lexicon.txt").read_text().splitlines()
    )
    path = tmp_path_factory.mktemp("dictionary") / "punjabi_mfa.dict"
    path.write_text("".join(f"{word}\t1\t0.12\t1.0\t0.98\t{phones}\n" for word, phones in lines))
    return path


def packed(root, folder, system, name, description, *extra):
    (model := folder / "punjabi_mfa").mkdir(exist_ok=True)
    for file in ("final.mdl", "tree", "final.alimdl", "final.mat", *extra):
        if (path := root / "exp" / system / file).exists():
            shutil.copyfile(path, model / path.name.replace("final.mat", "lda.mat"))
    (model / name).write_text(description)
    return shutil.make_archive(model, "zip", folder, model.name)


def aligned(root, model, **options):
    found = Aligner.load(model, **options).align(root / "data/test/audio/PN00M01U001.flac", TEXT)
    return [word[:3] for word in found.words], [phone[:3] for phone in found.phones]


@pytest.mark.parametrize(("system", "name"), [("tri4", "meta.json"), ("mono", "meta.yaml")])
def test_a_zip_aligns_with_its_dictionary(root, dictionary, tmp_path, system, name):
    if name == "meta.yaml":
        mapping = {phone: number for number, phone in enumerate(read_symbols(root / "data/lang/phones.txt"))}
        text = yaml.safe_dump({"features": FEATURES | {"dither": None}, "phone_mapping": mapping})
        model = packed(root, tmp_path, system, name, text)
    else:
        model = packed(root, tmp_path, system, name, json.dumps({"features": FEATURES}), "graph/phones.txt")
    assert aligned(root, model, lexicon=dictionary) == aligned(root, root / "exp" / system)
    with pytest.raises(OptionError, match="holds no dictionary; give --lexicon"):
        Aligner.load(model)


@pytest.mark.parametrize(
    ("description", "message"),
    [
        ({"features": FEATURES | {"use_pitch": True}}, "pitch features are not supported"),
        ({"features": FEATURES, "phones": ["a"]}, "its phones are not the"),
        ({"features": FEATURES | {"frame_shift": "ten"}}, "its features are wrong"),
        ([], "is no description of an acoustic model"),
    ],
)
def test_what_cannot_run_is_named(root, tmp_path, description, message):
    with pytest.raises(InputError, match=f"meta.json: {message}"):
        Aligner.load(packed(root, tmp_path, "mono", "meta.json", json.dumps(description)))


@pytest.mark.parametrize(
    ("count", "last"),
    [
        (4, "sil spn aa b"),
        (5, "sil sp spn aa b"),
        (18, "spn_S aa_B aa_E aa_I aa_S b_B b_E b_I b_S"),
        (23, "b_S"),
    ],
)
def test_unlisted_phones_are_numbered_as_the_aligner_numbers_them(tmp_path, count, last):
    (tmp_path / "meta.yaml").write_text("features: mfcc+deltas\nphones: !!set {b: null, aa: null}\n")
    names = Description(tmp_path / "meta.yaml").phone_names(range(1, count + 1))
    assert names[0] == "sil" and " ".join(names).endswith(last)


def test_odd_values_give_only_our_errors(root, dictionary, tmp_path):
    packed(root, tmp_path, "tri3", "meta.json", "", "graph/phones.txt")
    random, values = (
        np.random.default_rng(0),
        [None, -1, 0, 1e300, 10**9, float("nan"), "x", [], {"a": 1}, True],
    )
    names, refused = [*FEATURES, "dither", "cepstral_lifter", "num_coefficients", "frame_length"], 0
    for name in random.choice(names, 40):
        value = values[random.integers(len(values))]
        table = {
            "features": FEATURES | {name: value},
            "optional_silence_phone": value,
            "phone_mapping": value,
        }
        (tmp_path / "punjabi_mfa/meta.json").write_text(json.dumps(table))
        try:
            Aligner.load(tmp_path / "punjabi_mfa", lexicon=dictionary)
        except DecoderError:
            refused += 1
    assert 10 < refused < 40
