"""What the commands of `decoder lattice` share: their input, and how they report."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from decoder._base.columns import in_columns
from decoder.cli._groups import with_group
from decoder.cli._options import Encoding, option

if TYPE_CHECKING:
    from decoder.lattice.formats.collection import Collection

OwnScale = Annotated[
    float | None, option("X", "On costs, when they become posteriors.  [default: the recognizer's, or 1]")
]
Model = Annotated[str | None, option("NAME|DIR", "Whose lexicon gives phones.  [default: the lattices' own]")]
Lexicon = Annotated[str | None, option("FILE", "Pronunciations, in place of the model's.")]
Scale = Annotated[float, option("X", "On costs, when they become posteriors; below 1 evens them out.")]
Reference = Annotated[str | None, option("WORDS", "What was said.  [default: from the utterance's folder]")]
_SOURCE = "A lattice file in any format, an utterance's folder from --lattices, or a folder of those."


def _collection(
    *,
    source: Annotated[Path, typer.Argument(metavar="LATTICE", help=_SOURCE)],
    id: Annotated[str | None, option("ID", "Only this utterance.", "--id")] = None,
    stage: Annotated[
        str | None, option("NAME", "A folder's stage, or its number.  [default: the last]")
    ] = None,
    symbols: Annotated[
        Path | None, option("FILE", "A words.txt, for Kaldi and OpenFst files with numbers as labels.")
    ] = None,
    encoding: Encoding = None,
) -> "Collection":
    from decoder.lattice.formats.collection import Collection

    return Collection(source, id=id, stage=stage, table=symbols, encoding=encoding)


with_one_stage = with_group("collection", _collection)
with_lattices_first = with_group("collection", _collection, leads=True)
with_all_stages = with_group("collection", _collection, without=("stage",))


def finish(collection: "Collection") -> None:
    if collection.errors:
        raise typer.Exit(1)


def report(rows: list[dict[str, Any]], as_json: bool) -> None:
    """Print JSON lines, or aligned columns under a header."""
    if as_json:
        for row in rows:
            print(json.dumps(row, ensure_ascii=False))
    elif rows:
        table = [list(rows[0]), *([_cell(value) for value in row.values()] for row in rows)]
        texts = [number for number, value in enumerate(rows[0].values()) if isinstance(value, str)]
        print(*in_columns(table, left=texts), sep="\n")


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
