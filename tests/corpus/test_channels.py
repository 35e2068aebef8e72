"""Channels and speakers, from the listing to the output."""

import json

import numpy as np
import pytest

from decoder import InputError, OptionError
from decoder.corpus import read_corpus, score_files, transcribe_corpus, write_transcripts
from tests.corpus import fox
from tests.corpus.nist import sclite, write

SIDES = fox.WORDS, "the quick brown fox"
SOURCES = [
    {"type": "file", "channels": [n], "source": name} for n, name in enumerate(["left.wav", "right.wav"])
]


@pytest.fixture
def call(tmp_path):
    """Two people who talk at once, in one file and in a file each."""
    left, right = fox.clip(), np.concatenate([fox.hiss(0.5), fox.clip(1.28), fox.hiss(1.22)])
    for name, samples in {"left": left, "right": right, "call": np.column_stack([left, right])}.items():
        fox.save(tmp_path / f"{name}.wav", samples)
    return tmp_path


def written(path, corpus):
    write_transcripts(path, transcribe_corpus(fox.recognizer(), corpus, jobs=1))
    return path.read_text()


def tracks(ctm):
    found = {}
    for recording, channel, _, _, word, _ in map(str.split, ctm.splitlines()):
        found.setdefault(f"{recording} {channel}", []).append(word)
    return {track: " ".join(words) for track, words in found.items()}


def lhotse(folder, *supervisions):
    recording = {"id": "call", "sources": SOURCES}
    entries = [{"recording_id": "call", "start": 0, "duration": 3} | entry for entry in supervisions]
    return write(
        folder,
        **{"recordings.jsonl": [json.dumps(recording)], "supervisions.jsonl": map(json.dumps, entries)},
    )


def test_each_channel_or_one(call):
    each = read_corpus([call / "call.wav", call / "left.wav"], channel="each")
    assert written(call / "a.txt", each) == f"call-A {SIDES[0]}\ncall-B {SIDES[1]}\nleft {SIDES[0]}\n"
    assert tracks(written(call / "a.ctm", each[:2])) == {"call 1": SIDES[0], "call 2": SIDES[1]}
    assert written(call / "a.txt", read_corpus(call / "call.wav", channel=1)) == f"call {SIDES[1]}\n"
    with pytest.raises(InputError, match="no channel 2"):
        written(call / "a.txt", read_corpus(call / "call.wav", channel=2))
    with pytest.raises(OptionError, match="from 0 up, or each"):
        read_corpus(call, channel="left")


def test_the_option_of_the_command(call, cli):
    shown = cli("transcribe", call / "call.wav", "--channel", "each", "--format", "vtt", *fox.MODEL).stdout
    assert "<v channel 1>the quick" in shown and f"<v channel 2>{SIDES[1]}\n" in shown
    piped = cli(
        "transcribe", "-", "--channel", 1, *fox.MODEL, stdin=(call / "call.wav").read_bytes(), binary=True
    )
    assert piped.stdout.decode() == f"stdin-0001 {SIDES[1]}\n"


def test_each_speaker_has_cues_of_their_own(call):
    write(
        call,
        segments=["a call 0 -1 0", "b call 0 -1 1"],
        utt2spk=["a <Ann>", "b Bob"],
        **{"wav.scp": ["call call.wav"]},
    )
    cues = [
        cue.split("\n", 2)[2].replace("\n", " ")
        for cue in written(call / "a.srt", call).strip().split("\n\n")
    ]
    assert cues == [f"‹Ann›: {SIDES[0]}", f"Bob: {SIDES[1]}"]
    assert "\n<v &lt;Ann&gt;>the quick" in written(call / "a.vtt", call)


def test_lhotses_file_for_each_channel(call):
    recordings, supervisions = lhotse(call, {"id": "a", "channel": 0}, {"id": "b", "channel": 1})
    for listing in recordings, supervisions:
        assert tracks(written(call / "a.ctm", listing)) == {"call 1": SIDES[0], "call 2": SIDES[1]}
    assert [each.audio.name for each in read_corpus(recordings, channel=1)] == ["right.wav"]
    with pytest.raises(OptionError, match="nothing on channel 2"):
        read_corpus(recordings, channel=2)


def test_a_supervision_over_two_files_has_both(call):
    _, supervisions = lhotse(call, {"id": "a", "channel": [0, 1], "start": 1, "duration": 1})
    (both,), (stereo,) = read_corpus(supervisions), read_corpus(call / "call.wav")
    np.testing.assert_allclose(both.samples(fox.RATE), stereo.samples(fox.RATE)[16000:32000], atol=1e-6)
    each = read_corpus(supervisions, channel="each")
    assert [(one.id, one.audio.name, one.start) for one in each] == [
        ("a-A", "left.wav", 1),
        ("a-B", "right.wav", 1),
    ]


def test_kaldis_files_and_channels_are_what_sclite_expects(call, program):
    listing = {
        "wav.scp": ["call-B right.wav", "call-A left.wav"],
        "reco2file_and_channel": ["call-A call A", "call-B call B"],
    }
    *_, stm = write(call, **listing, stm=[f"call A ann 0.0 3.0 {SIDES[0]}", f"call B bob 0.0 3.0 {SIDES[1]}"])
    assert tracks(written(call / "a.ctm", call)) == {"call A": SIDES[0], "call B": SIDES[1]}
    assert list(sclite(program, stm, "stm", call / "a.ctm", "ctm").values()) == [(9, 0, 0, 0), (4, 0, 0, 0)]
    assert score_files(stm, call / "a.ctm").wer == 0
    assert "channel B: " in written(call / "a.srt", call)


def test_lhotses_own_sample(corpora):
    found = read_corpus(corpora / "formats" / "lhotse-recordings.json", allow_commands=True)
    assert [each.id.removeprefix("recording-") for each in found] == ["1-A", "1-B", "2", "3", "4-A", "4-B"]
