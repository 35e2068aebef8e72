from tests.corpus import fox
from tests.sources.cases import Case
from tests.sources.whisper.encoders import base


def case(folder, request):
    base()
    return Case(fox.FILES | {"model": "en-us-whisper"}, fox.clip(), fox.WORDS, fox.hiss(1), fox.RATE)
