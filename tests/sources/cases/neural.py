from tests.corpus import fox
from tests.sources.cases import Case


def case(folder, request):
    return Case(fox.FILES | {"model": "en-us-tdnn"}, fox.clip(), fox.WORDS, fox.hiss(1), fox.RATE)
