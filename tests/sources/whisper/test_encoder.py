"""What goes into the encoder and what comes out, beside faster-whisper."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from decoder.sources.whisper.encoder import with_edges
from decoder.sources.whisper.features import HOP, RATE, levelled, log_mels
from tests.conftest import package
from tests.corpus import fox
from tests.sources.whisper.encoders import base

CLIP = with_edges(fox.clip(), 0, 0)


def decibels(samples):
    return 10 * np.log10(np.square(samples).mean())


def likeness(ours, theirs):
    """The cosine of each pair of frames."""
    return (ours * theirs).sum(axis=1) / np.linalg.norm(ours, axis=1) / np.linalg.norm(theirs, axis=1)


@pytest.mark.parametrize("bands", [80, 128])
def test_the_features_are_faster_whispers(bands):
    theirs = package("faster_whisper.feature_extractor").FeatureExtractor(bands)(CLIP, padding=0)
    np.testing.assert_allclose(log_mels(CLIP, bands), theirs, atol=1e-4)


def test_the_output_is_faster_whispers_and_a_short_window_comes_near_it():
    peer = package("faster_whisper").WhisperModel(
        str(base().folder), "cpu", compute_type="int8", cpu_threads=1
    )
    padded = np.pad(levelled(CLIP), (0, 30 * RATE - len(CLIP)))
    theirs = np.array(peer.encode(peer.feature_extractor(padded, padding=0)))[0, : 2 * len(CLIP) // HOP]
    assert likeness(base().encode(log_mels(padded, 80))[: len(theirs)], theirs).min() > 0.99
    short = base().window(CLIP).reshape(theirs.shape)
    assert likeness(short, theirs).mean() > 0.95 > likeness(short[2:], theirs[:-2]).mean()


def test_neither_the_level_nor_an_offset_matters():
    for changed in CLIP / 3000, 8 * CLIP, CLIP + np.float32(0.2):
        np.testing.assert_allclose(levelled(changed), levelled(CLIP), atol=2e-3)
    assert not levelled(np.zeros(HOP, np.float32)).any()


@pytest.mark.parametrize("before", ["talker", "noise", "clap"])
def test_quiet_speech_is_as_loud_after_a_loud_sound_as_alone(before):
    noise = np.random.default_rng(0).normal(0, CLIP.std(), len(CLIP)).astype(np.float32)
    loud = {"talker": CLIP, "noise": noise, "clap": 5 * noise * np.exp(-np.arange(len(CLIP)) / 100)}[before]
    both = levelled(np.concatenate([loud + fox.hiss(3) / 20, CLIP / 20], dtype=np.float32))
    assert -8 < decibels(both[len(CLIP) :]) - decibels(levelled(CLIP)) < 1


def test_the_noise_of_a_long_pause_stays_below_the_speech():
    samples = levelled(np.concatenate([CLIP, 10 * fox.hiss(4)]))
    assert decibels(samples[-2 * RATE :]) < decibels(samples[: len(CLIP)]) - 12


def test_windows_give_every_frame_once():
    blocks = list(base().frames(CLIP, 5, 70, longest=30))
    assert list(map(len, blocks)) == [22, 21, 22]
    whole = base().window(CLIP)
    alike = {first: likeness(np.vstack(blocks), whole[first : first + 65]).mean() for first in range(10)}
    assert max(alike, key=alike.get) == 5


def first_frames(length):
    return base().window(CLIP[: length * HOP])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_and_forked_processes_get_the_same_frames():
    alone = list(map(first_frames, [10, 20]))
    with ThreadPoolExecutor(2) as threads, multiprocessing.get_context("fork").Pool(1) as child:
        np.testing.assert_equal(child.map_async(first_frames, [10, 20]).get(120), alone)
        np.testing.assert_equal(list(threads.map(first_frames, [10, 20])), alone)
