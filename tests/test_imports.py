import ast
import graphlib

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize("package", ["cascades", "comparison", "corpus", "recognition", "search"])
def test_no_modules_import_each_other_in_a_circle(package):
    """Imports inside functions count, and so do those for annotations alone."""
    imports = {}
    for file in (ROOT / "decoder" / package).rglob("*.py"):
        name = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found = [
            node for node in ast.walk(ast.parse(file.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        imports[name] = {
            f"{node.module}{inner}" for node in found for inner in ("", *(f".{n.name}" for n in node.names))
        }
    graphlib.TopologicalSorter(imports).prepare()
