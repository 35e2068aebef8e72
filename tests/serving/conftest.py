import pytest

from tests.serving.clients import LIMITS, serving


@pytest.fixture(scope="session")
def server():
    with serving(*LIMITS) as running:
        yield running
