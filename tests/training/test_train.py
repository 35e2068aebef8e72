import itertools
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from decoder import Aligner, DecoderError, InputError, OptionError, Recognizer
from decoder.corpus import Utterance, read_corpus, score, transcribe_corpus
from decoder.corpus.running.journal import Journal
from decoder.corpus.running.transcription import Request, Transcription
from decoder.language import read_ngram
from decoder.recognition.recognizer import engine_of
from decoder.recognition.transcript import joined
from decoder.sources.folder import UNFINISHED, find_model, save_settings
from decoder.sources.gaussian.source import read_model
from decoder.training import Trained, Tuning, train, tune
from decoder.training.batches import Example, make_batches
from decoder.training.folder import Folder
from tests.training import tones

OPTIONS = {"states": 24, "gaussians": 2}


def transcribed(recognizer, utterances, **options):
    return {entry.id: result for entry, result in transcribe_corpus(recognizer, utterances, **options)}


def wer(corpus, model, **settings):
    utterances = read_corpus(corpus)
    results = transcribed(Recognizer.load(model, **settings), utterances)
    return score({u.id: u.text for u in utterances}, {id: result.text for id, result in results.items()}).wer


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("order", ["integrated", "lazy", "staged", "(O(ACD))M"])
@pytest.mark.parametrize("kind", ["gmm", "vq"])
def test_a_model_recognizes_new_speakers_in_every_order(models, held_out, kind, order):
    assert wer(held_out, models / kind, order=order) == 0


@pytest.mark.parametrize(
    ("model", "settings"), [("gmm", {"adapt": False}), ("vq", {"codeword_beam": 0}), ("gmm/monophones", {})]
)
def test_its_other_forms_do_too(models, held_out, model, settings):
    assert wer(held_out, models / model, **settings) == 0


def test_a_flat_start_finds_the_true_boundaries(models):
    words = ["ee", "cé", "aa", "dee", "bee"]
    samples, spans = tones.speak(words, np.random.default_rng(5))
    alignment = Aligner.load(models / "gmm").align(samples, words, sample_rate=tones.RATE)
    assert [phone.word for phone in alignment.phones] == " ".join(map(tones.WORDS.get, words)).split()
    np.testing.assert_allclose([word[1:3] for word in alignment.words], spans, atol=0.06)


def test_the_encoding_of_the_users_files_is_not_that_of_the_models(models):
    samples, _ = tones.speak(["cé", "aa"], np.random.default_rng(5))
    alignment = Aligner.load(models / "gmm", encoding="latin-1").align(
        samples, "cé aa", sample_rate=tones.RATE
    )
    assert not alignment.unknown


def test_the_folder_stands_alone(models, held_out, tmp_path):
    moved = shutil.copytree(models / "vq", tmp_path / "moved")
    assert all(moved in path.parents for path in find_model(moved).files.values())
    assert not (moved / UNFINISHED).exists()
    assert wer(held_out, moved) == 0


def test_stopping_in_any_step_and_more_jobs_change_nothing(models, corpus, tmp_path, monkeypatch):
    checkpoint, calls = Folder.checkpoint, itertools.count(1)

    def unreliable(*arguments):
        if next(calls) % 7 == 0:  # The step's other files are written, and it will be run again.
            raise KeyboardInterrupt
        checkpoint(*arguments)

    monkeypatch.setattr(Folder, "checkpoint", unreliable)
    stops = 0
    while not (tmp_path / "model.toml").exists():
        try:
            train(corpus, corpus / "lexicon", tmp_path, jobs=3, **OPTIONS)
        except KeyboardInterrupt:
            stops += 1
            with pytest.raises(InputError, match="not finished"):
                Recognizer.load(tmp_path)
    assert stops > 4
    assert files(tmp_path) == files(models / "gmm")


def test_a_finished_model_is_kept_and_never_overwritten(models, corpus):
    before = files(models / "gmm")
    assert train(corpus, corpus / "lexicon", models / "gmm", **OPTIONS) == Trained(
        left_out={}, failed=(), missing_words={}
    )
    with pytest.raises(InputError, match="give another folder"):
        train(corpus, corpus / "lexicon", models / "gmm", seed=1, **OPTIONS)
    assert files(models / "gmm") == before


def test_the_command_lists_what_it_could_not_use(cli, corpus, held_out, tmp_path):
    data = shutil.copytree(corpus, tmp_path / "data")
    (data / "s0-00.wav").write_bytes(b"")
    soundfile.write(data / "s0-01.wav", np.zeros(8000), tones.RATE)
    lines = (data / "text").read_text(encoding="utf-8").splitlines()
    lines[2] += " aa bee" * 40
    lines[3] = " ".join(["s0-03", "Zzz", *lines[3].upper().split()[2:]]) + "."
    del lines[4]
    (data / "text").write_text("\n".join(lines), encoding="utf-16")
    model = tmp_path / "model"
    done = cli("train", data, "--lexicon", data / "lexicon", "--out", model, "--acoustic", "vq", status=1)
    reasons = dict(line.split(" ", 1) for line in (model / "left-out.txt").read_text().splitlines())
    assert reasons.keys() == {"s0-00", "s0-01", "s0-02", "s0-04"}
    for id, reason in {
        "00": "is empty",
        "01": "no signal",
        "02": "does not fit",
        "04": "no transcript",
    }.items():
        assert reason in reasons[f"s0-{id}"]
    assert (model / "missing-words.txt").read_text() == "Zzz 1\n"
    assert all(part in done.stderr for part in ("log-likelihood", "Zzz", "left out 4 of the utterances"))
    assert wer(held_out, model) == 0


def test_transcripts_are_read_as_people_write_them(corpus, tmp_path, caplog):
    names = {"aa": "दो", "bee": "हाँ", "cé": "नहीं", "dee": "ना", "ee": "ही"}
    data = shutil.copytree(corpus, tmp_path / "data")
    listed = [f"{names[word]} {phones}" for word, phones in tones.WORDS.items()]
    (data / "lexicon").write_text("\n".join(listed))
    lines = [line.split() for line in (data / "text").read_text().splitlines()]
    lines = [f"{id} ANNA: [coughs] {', '.join(map(names.get, words))}।" for id, *words in lines]
    (data / "text").write_text("\n".join([f"{lines[0]} दी", f"{lines[1]} 字", *lines[2:]]))
    trained = train(data, data / "lexicon", tmp_path / "model", acoustic="vq", states=24, jobs=1)
    assert trained.missing_words == {"दी": 1, "字": 1}
    assert "pronounced by rule: दी (" in caplog.text and f"字 ({data}/text:2)" in caplog.text
    assert set(read_ngram(tmp_path / "model" / "lm.arpa").words) == {
        *names.values(),
        "दी",
        "<s>",
        "</s>",
        "<unk>",
    }
    samples, _ = tones.speak(["cé", "aa", "bee"], np.random.default_rng(0))
    assert Recognizer.load(tmp_path / "model").transcribe(samples, sample_rate=tones.RATE).text == "नहीं दो हाँ"


def test_hopeless_input_is_refused(corpus, tmp_path):
    utterances, lexicon = read_corpus(corpus), corpus / "lexicon"
    (tmp_path / "other").write_text("cat K AE T\n")
    with pytest.raises(InputError, match="none of the words"):
        train(utterances, tmp_path / "other", tmp_path / "a")
    (tmp_path / "few").write_text(lexicon.read_text().splitlines()[0])
    with pytest.raises(InputError, match=r"few: lacks \d\d% of the words"):
        train(utterances, tmp_path / "few", tmp_path / "a")
    with pytest.raises(DecoderError, match="no transcripts"):
        train([replace(entry, text=None) for entry in utterances], lexicon, tmp_path / "a")
    with pytest.raises(DecoderError, match=r"no utterance could be aligned.*no such file"):
        train([Utterance("x", tmp_path / "x.wav", text="aa")], lexicon, tmp_path / "a")
    for options in ({"acoustic": "dnn"}, {"gaussians": 0}, {"seed": -1}):
        with pytest.raises(OptionError):
            train(utterances, lexicon, tmp_path / "a", **options)


@pytest.mark.parametrize("kind", ["gmm", "vq"])
def test_one_utterance_makes_a_model(corpus, tmp_path, kind):
    utterance = replace(read_corpus(corpus)[0], speaker=None)
    train([utterance], corpus / "lexicon", tmp_path, acoustic=kind)
    assert Recognizer.load(tmp_path).transcribe(utterance.audio).text == utterance.text


def test_batches_stay_small_however_much_one_speaker_says(tmp_path):
    examples = [Example(Utterance(str(n), tmp_path, speaker="a"), ("aa",) * 4) for n in range(1000)]
    batches = make_batches(examples, tmp_path)
    assert sorted(int(e.utterance.id) for batch in batches for e in batch.examples) == list(range(1000))
    assert max(len(batch.examples) for batch in batches) == 10


def test_training_sees_the_features_that_decoding_does(models, tmp_path):
    front_end, random = read_model(find_model(models / "gmm")).front_end, np.random.default_rng(0)
    clips = [np.insert(tones.speak(["aa", "ee"], random)[0], 3000, np.zeros(size)) for size in (0, 900)]
    clips.insert(1, np.zeros(10, np.float32))
    for number, clip in enumerate(clips):
        soundfile.write(tmp_path / f"{number}.wav", clip, tones.RATE, "FLOAT")
    (batch,) = make_batches([Example(replace(u, speaker="a"), ()) for u in read_corpus(tmp_path)], tmp_path)
    batch.read_audio(front_end)
    mean = Recognizer.load(models / "gmm", adapt=False).profile(clips, sample_rate=tones.RATE).mean
    expected = np.vstack([front_end.features(clip, mean=mean).values for clip in clips])
    np.testing.assert_allclose(batch.features(front_end).values, expected, atol=1e-3)


def test_speakers_are_used_whatever_the_jobs_and_the_resuming(models, held_out, tmp_path):
    recognizer, utterances = Recognizer.load(models / "gmm"), read_corpus(held_out)
    whole = transcribed(recognizer, utterances, jobs=1)
    profile = recognizer.profile([utterance.audio for utterance in utterances[:4]])
    first = utterances[0]
    assert whole[first.id] == recognizer.transcribe(first.audio, profile=profile)
    assert whole[first.id].cost != recognizer.transcribe(first.audio).cost

    for stop, listed in ((True, utterances[1:]), (True, utterances), (False, utterances)):
        journal = Journal(tmp_path / "run.resume")
        engine = engine_of(recognizer)
        run = Transcription(engine, listed, Request(), on_error=pytest.fail, journal=journal, jobs=3)
        results = {u.id: joined(pieces) for u, pieces in itertools.islice(run, 2 if stop else None)}
        journal.close(keep=True)
    assert run.tally.resumed_seconds > 0
    assert results == whole


def test_tuning_agrees_with_decoding_at_those_settings(models, held_out):
    utterances = [replace(u, text=u.text + " aa" * (n % 2)) for n, u in enumerate(read_corpus(held_out))]
    tuning = tune(Recognizer.load(models / "vq"), utterances)
    results = transcribed(Recognizer.load(models / "vq", **tuning.settings), utterances)
    direct = score({u.id: u.text for u in utterances}, {id: result.text for id, result in results.items()})
    assert tuning.wer == pytest.approx(direct.wer)
    assert direct.errors.deletions == 4


def test_tuning_prefers_a_valley_to_a_lone_dip():
    wers = 10 + np.hypot(*(np.indices((7, 7)) - np.array([4, 3])[:, None, None]))
    wers[1, 1] = 9.5
    tuning = Tuning(lm_weights=tuple(range(1, 8)), word_penalties=tuple(range(7)), wers=wers, failed=())
    assert (tuning.settings, tuning.wer) == ({"lm_weight": 5, "word_penalty": 3}, 10)


def test_the_tune_command_saves_its_choice(cli, models, held_out, tmp_path):
    model = shutil.copytree(models / "vq", tmp_path / "model")
    with (model / "model.toml").open("a") as file:
        file.write("\n# Mine.\n[presets.fast]\nlm_weight = 3\n")
    before = find_model(model)
    done = cli("tune", held_out, "--model", model, "--set", "lm_weight=4", "--save")
    after = find_model(model)
    assert (
        f"WER 0.00% with --set lm_weight={after.settings['lm_weight']:g} --set word_penalty=" in done.stdout
    )
    assert after.settings.keys() == {*before.settings, "word_penalty"}
    assert after.presets == before.presets
    assert "# Mine." in (model / "model.toml").read_text()
    with pytest.raises(OptionError, match="--set"):
        save_settings("en-us", {"lm_weight": 1})
    line = cli("align", held_out, "--model", model, "--format", "json").stdout.splitlines()[0]
    assert json.loads(line)["text"] == read_corpus(held_out)[0].text


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "settings = { lm_weight = 1, beam = 9 }",
        "settings.beam = 9",
        '[settings]\n"lm_weight" = 1  # Mine.\n[settings.stages.word]\nbeam = 9',
        "[settings.stages.word]\nbeam = 9",
    ],
)
def test_settings_are_saved_in_any_form_of_toml(settings, tmp_path):
    (tmp_path / "model.toml").write_text(f"format = 1\n{settings}\n[presets.fast]\nlm_weight = 3")
    before, changes = find_model(tmp_path), {"lm_weight": np.float64(2.5), "word_penalty": -1e-5}
    save_settings(tmp_path, changes)
    after = find_model(tmp_path)
    assert (after.settings, after.presets) == (before.settings | changes, before.presets)
    assert ("# Mine." in settings) == ("# Mine." in (tmp_path / "model.toml").read_text())
