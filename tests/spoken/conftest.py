import pytest

from tests.spoken.flite import speech


@pytest.fixture(scope="session")
def say():
    return speech
