import doctest
import re
from pathlib import Path

from decoder import fst

PAGE = Path(__file__).parents[2] / "docs" / "algebra.md"


def test_the_examples_run_and_the_pictures_show_their_machines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = PAGE.read_text()
    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, PAGE.name, str(PAGE), 0)
    result = doctest.DocTestRunner().run(examples, clear_globs=False)
    assert result.attempted > 15 and not result.failed
    for name in re.findall(r"pictures/algebra-(\w+)\.svg", text):
        picture = (PAGE.parent / "pictures" / f"algebra-{name}.svg").read_text()
        labels = re.findall(r'(?:label=|"\\n" \+ )"([^"]+)"', fst.to_dot(examples.globs[name]))
        assert set(labels) <= set(re.findall(r">([^<]+)</text>", picture))
