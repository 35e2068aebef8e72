from pathlib import Path

import numpy as np
import pytest

from decoder import InputError, Recognizer
from decoder._base import store
from decoder.frontend import Features
from decoder.sources.gaussian import stored
from decoder.sources.gaussian.stored import read_acoustic, write_acoustic
from tests.training import tones

MODEL = Path(__file__).parent.parent / "stored" / "trained-1"
FILE = MODEL / "acoustic.bin"


def test_a_model_of_format_1_still_recognizes():
    samples, _ = tones.speak(["dee", "aa", "cé"], np.random.default_rng(9))
    assert Recognizer.load(MODEL).transcribe(samples, sample_rate=tones.RATE).text == "dee aa cé"


def test_saving_loses_nothing(tmp_path):
    write_acoustic(tmp_path / "copy", model := read_acoustic(FILE))
    copy = read_acoustic(tmp_path / "copy")
    assert (copy.front_end, copy.hmms.phones) == (model.front_end, model.hmms.phones)
    original = store.load(FILE, "acoustic model", 1).arrays
    assert all(np.array_equal(array, original[name]) for name, array in stored.pack(copy)[1].items())
    assert stored.pack(copy)[1].keys() == original.keys()


def test_damage_and_later_versions_are_named(tmp_path):
    (tmp_path / "short").write_bytes(FILE.read_bytes()[:-9])
    with pytest.raises(InputError, match="cut short"):
        read_acoustic(tmp_path / "short")
    store.save(tmp_path / "later", store.load(FILE, "acoustic model", 1)._replace(version=2))
    with pytest.raises(InputError, match="upgrade"):
        read_acoustic(tmp_path / "later")


def test_parts_that_do_not_fit_are_refused_or_harmless():
    random, refused = np.random.default_rng(0), 0
    _, _, meta, arrays = store.load(FILE, "acoustic model", 1)
    for _ in range(200):
        changed_meta, changed = dict(meta), dict(arrays)
        name = random.choice([*meta, *arrays])
        if name in meta:
            changed_meta[name] = [None, -1, 999, [], [0.5], "x", {}][random.integers(7)]
        else:
            array = arrays[name].copy()
            array.flat[random.integers(array.size)] = random.choice([-1, 0, 1 << 30])
            changed[name] = [array, array[1:], array[..., :0], array.ravel(), array.astype("f8")][
                random.integers(5)
            ]
        try:
            model = stored.unpack(changed_meta, changed, FILE)
        except InputError:
            refused += 1
        else:
            values = np.ones((2, model.front_end.dimensions), np.float32)
            assert np.isfinite(model.costs(Features(values, np.array([False, True])))).all()
    assert refused > 150
