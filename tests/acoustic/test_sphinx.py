import shutil
from contextlib import suppress

import numpy as np
import pocketsphinx
import pytest

from decoder import DecoderError, InputError, Recognizer
from decoder.frontend import read_audio
from decoder.sources.folder import find_model
from decoder.sources.gaussian.sphinx import read_sphinx
from decoder.sources.gaussian.sphinx.definition import read_definition
from tests.conftest import ROOT
from tests.corpus import fox


def raw(path):
    return np.fromfile(path, "<i2")


def test_english_has_its_published_size():
    model = read_sphinx(find_model("en-us").files["acoustic"])
    assert (len(model.hmms.phones), model.mixtures.num_states, len(model.hmms.states)) == (42, 5126, 29324)
    assert [model.hmms.phones[phone] for phone in (model.hmms.silence, *model.hmms.noises)] == [
        "SIL",
        "+NSN+",
        "+SPN+",
    ]
    centres = np.broadcast_to(np.arange(42)[:, None], model.hmms.tying.shape)
    assert (model.mixtures.books[model.hmms.states[model.hmms.tying]] == centres[..., None]).all()


def test_english_state_scores_follow_pocketsphinx(tmp_path):
    """It keeps 4 codewords, in integers, and clips far scores: so only the near ones can agree, roughly."""
    folder = find_model("en-us").files["acoustic"]
    model, samples = read_sphinx(folder), read_audio(ROOT / "egs" / "hello.wav", 16000)
    samples += np.random.default_rng(0).integers(-20, 21, len(samples)) / 32768  # No digital silence.
    (tmp_path / "dict").touch()
    options = {"dict": str(tmp_path / "dict"), "senlogdir": str(tmp_path), "loglevel": "FATAL"}
    peer = pocketsphinx.Decoder(hmm=str(folder), lm=None, compallsen=True, **options)
    peer.set_align_text("<sil>")
    peer.start_utt()
    peer.process_raw((samples * 32768).astype("<i2").tobytes(), full_utt=True)
    peer.end_utt()
    dump = next(tmp_path.glob("*.sen")).read_bytes()
    theirs = np.frombuffer(dump[dump.index(b"endhdr\n") + 11 :], "<i2").reshape(-1, 5127)[:, 1:]
    ours = model.costs(model.front_end.features(samples))
    definition = read_definition(folder / "mdef")
    their_states = np.empty(5126, int)  # We number the states anew, so each is found by its HMM.
    their_states[model.hmms.states] = definition.states
    ours, theirs = (
        (costs - costs.min(axis=1, keepdims=True))[30:270]
        for costs in (ours, 1024 * np.log(1.0001) * theirs[:, their_states])
    )
    near = np.argsort(ours)[:, :300]

    def difference(costs):
        return np.abs(np.take_along_axis(ours - costs, near, axis=1)).mean()

    assert difference(theirs) < 1 < difference(np.roll(theirs, 1, axis=1))


def test_a_semi_continuous_model_recognizes_digits(sphinx_data):
    folder = sphinx_data / "tidigits"
    recognizer = Recognizer.load(
        folder / "hmm", lexicon=folder / "lm/tidigits.dic", lm=folder / "lm/tidigits.lm.bin"
    )
    assert (
        recognizer.transcribe(raw(folder / "dhd.2934z.raw"), sample_rate=16000).text
        == "two nine three four zero"
    )


def test_a_continuous_model_recognizes_a_command(sphinx_data):
    files = {"lexicon": sphinx_data / "turtle.dic", "lm": sphinx_data / "turtle.lm.bin"}
    recognizer = Recognizer.load(sphinx_data / "an4_ci_cont", **files)
    assert (
        recognizer.transcribe(raw(sphinx_data / "goforward.raw"), sample_rate=16000).text
        == "go forward ten meters"
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-nfilt many", "feat.params:1: expected a setting"),
        ("-agc max", "feat.params:1: -agc is not supported"),
        ("-feat 9x9", "-feat or -svspec is not supported"),
        ("-ncep 12", "describes 36 features, but the means have 39"),
        ("-upperf 9000", "high_frequency is out of range"),
    ],
)
def test_settings_that_cannot_be_followed_are_refused(line, message, sphinx_data, tmp_path):
    folder = shutil.copytree(sphinx_data / "an4_ci_cont", tmp_path / "model")
    (folder / "feat.params").write_text(line)
    with pytest.raises(InputError, match=message):
        read_sphinx(folder)


@pytest.mark.parametrize("name", ["an4_ci_cont", "tidigits/hmm"])
def test_damaged_files_give_only_our_errors(name, sphinx_data, tmp_path):
    folder = shutil.copytree(sphinx_data / name, tmp_path / "model")
    random = np.random.default_rng(0)
    for path in sorted(folder.iterdir()):
        sound = path.read_bytes()
        if path.name not in ("feat.params", "noisedict"):
            path.write_bytes(sound[: len(sound) // 2])
            with pytest.raises(InputError, match=path.name):
                read_sphinx(folder)
        for _ in range(40):
            data = np.frombuffer(sound, np.uint8).copy()
            data[random.integers(min(len(data), random.choice([100, 1400, 1 << 30])), size=3)] = (
                random.integers(256, size=3)
            )
            path.write_bytes(data.tobytes())
            with suppress(DecoderError), np.errstate(all="ignore"):
                model = read_sphinx(folder)
                model.costs(model.front_end.features(random.normal(size=2000).astype("f4")))
        path.write_bytes(sound)


def test_word_times_count_frames_by_the_rounded_hop(tmp_path):
    """At 22,050 Hz a hundredth of a second is rounded to 221 samples, which adds 80 ms in 34 s."""
    acoustic = find_model("en-us").files["acoustic"]
    description = (
        f"format = 1\n[files]\nacoustic = '{acoustic}'\n[front_end]\nsample_rate = 22050\nfft_size = 0"
    )
    (tmp_path / "model.toml").write_text(description)
    recognizer = Recognizer.load(**fox.FILES | {"model": tmp_path})
    late = np.concatenate([np.zeros(32 * fox.RATE, "f4"), fox.clip()])
    first, last = (recognizer.transcribe(x, sample_rate=fox.RATE).words[-1] for x in (fox.clip(), late))
    assert last.start - first.start == pytest.approx(32, abs=0.025)
