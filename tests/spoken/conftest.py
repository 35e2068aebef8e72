from functools import partial

import pytest

from tests.spoken.flite import speech


@pytest.fixture(scope="session")
def say(program):
    return partial(speech, program("flite"))
