"""Where the files are in a Vosk model, in a Kaldi experiment, and in the Montreal Forced Aligner's models."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from decoder._base.files import read_bytes
from decoder.errors import InputError

_FOLDERS_UP = 4


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Where a Kaldi or Vosk model keeps its files. A path is None if the model has no such file."""

    is_vosk: bool
    folder: Path
    acoustic: Path
    """The folder of `final.mdl`, and of the files that go with it, such as the tree."""
    graph: Path | None
    """The folder of `HCLG.fst` or `HCLr.fst`."""
    lang: Path | None = None
    """An experiment's folder with `L.fst` and `G.fst`."""
    configurations: Path | None
    """The folder of `mfcc.conf`."""
    decoding: Path | None = None
    """Vosk's `model.conf`."""
    extractors: tuple[Path, ...] = ()
    """The i-vector extractors that may be the model's."""
    description: Path | None = None
    """The Montreal Forced Aligner's `meta.json` or `meta.yaml`."""

    @property
    def model(self) -> Path:
        return self.acoustic / "final.mdl"

    def beside_model(self, name: str) -> Path | None:
        return _first([self.acoustic / name])

    def in_graph(self, name: str) -> Path | None:
        return self.graph and _first([self.graph / name])

    def in_lang(self, name: str) -> Path | None:
        return self.lang and _first([self.lang / name])

    def table(self, name: str) -> Path | None:
        """A list of words or phones, of which a graph's folder has copies from the `lang` folder."""
        folders = [folder for folder in (self.graph, self.lang, self.acoustic) if folder]
        return _first(folder / part / name for folder in folders for part in ("", "phones"))


def find_layout(folder: Path) -> Layout:
    if (folder / "am").is_dir() or (folder / "conf/model.conf").exists():
        return Layout(
            is_vosk=True,
            folder=folder,
            acoustic=folder / "am",
            graph=folder / "graph",
            configurations=folder / "conf",
            decoding=folder / "conf/model.conf",
            extractors=(folder / "ivector",),
        )
    if _has_features(folder) or (_has_graph(folder) and (folder / "ivector").is_dir()):
        extractors = (folder / "ivector",)
        return Layout(
            is_vosk=True,
            folder=folder,
            acoustic=folder,
            graph=folder if _has_graph(folder) else _graph_of(folder),
            configurations=folder,
            extractors=extractors,
        )
    description = _first([folder / "meta.json", folder / "meta.yaml"])
    if description and (folder / "tree").exists() and not _has_features(folder / "conf"):
        return Layout(
            is_vosk=False,
            folder=folder,
            acoustic=folder,
            graph=None,
            configurations=None,
            description=description,
        )
    return _experiment(folder)


def _experiment(folder: Path) -> Layout:
    is_graph = _has_graph(folder) and not (folder / "final.mdl").exists()
    acoustic = folder.absolute().parent if is_graph else folder
    above = [acoustic, *acoustic.absolute().parents[:_FOLDERS_UP], *acoustic.resolve().parents[:_FOLDERS_UP]]
    graph = folder if _has_graph(folder) else _graph_of(acoustic)
    configurations = next((each / "conf" for each in above if _has_features(each / "conf")), None)
    langs = next(filter(None, (sorted(each.glob("data/lang*/words.txt")) for each in above)), [])
    return Layout(
        is_vosk=False,
        folder=folder,
        acoustic=acoustic,
        graph=graph,
        lang=_lang_of([path.parent for path in langs], acoustic, graph),
        configurations=configurations,
        extractors=_extractors(acoustic),
    )


def _graph_of(acoustic: Path) -> Path | None:
    """A chain model's graph is usually in the folder beside it that its tree came from."""
    graphs = [path for path in sorted(acoustic.glob("graph*")) if _has_graph(path)]
    if not graphs:
        nearby = sorted(acoustic.absolute().parent.glob("*/graph*"))
        graphs = [path for path in nearby if _has_graph(path) and _same("tree", path.parent, acoustic)]
    graphs = [path for path in graphs if path.name == "graph"][:1] or graphs
    if len(graphs) > 1:
        names = ", ".join(path.name for path in graphs)
        is_inside = graphs[0].parent == acoustic
        remedy = "give one of those folders as the model, or " * is_inside + "make `graph` a link to one"
        raise InputError(acoustic, f"has several graphs ({names}); {remedy}")
    return graphs[0] if graphs else None


def _lang_of(langs: list[Path], acoustic: Path, graph: Path | None) -> Path | None:
    """The `lang` folder that goes with a graph.

    Of those with the graph's words and phones, one with a G.fst and a name like the graph's is best.
    """
    suffix = graph.name.removeprefix("graph") if graph else ""
    tables = [("phones.txt", acoustic), *([("words.txt", graph), ("phones.txt", graph)] if graph else [])]
    fitting = [
        lang for lang in langs if all(_same(n, lang, other) for n, other in tables if (other / n).exists())
    ]

    def merit(lang: Path) -> tuple[bool, ...]:
        is_namesake = lang.name.replace("_test", "") == f"lang{suffix}"
        return (lang / "G.fst").exists(), is_namesake, lang.name.endswith(suffix), "_test" in lang.name

    return max(fitting, key=merit, default=None)


def _extractors(acoustic: Path) -> tuple[Path, ...]:
    if own := _first([acoustic / "ivector_extractor", acoustic / "extractor"]):
        return (own,)
    nearby = [
        path.parent
        for up in acoustic.absolute().parents[:2]
        for path in sorted(up.glob("*/extractor*/final.ie"))
    ]
    nearby += [path.parent for path in sorted(acoustic.absolute().parent.glob("extractor*/final.ie"))]
    return tuple(
        dict.fromkeys([path for path in nearby if _same("final.ie.id", path, acoustic)][:1] or nearby)
    )


def _has_graph(folder: Path) -> bool:
    return any((folder / name).exists() for name in ("HCLG.fst", "HCLr.fst"))


def _has_features(folder: Path) -> bool:
    return any(any(folder.glob(f"{kind}*.conf")) for kind in ("mfcc", "fbank", "plp"))


def _same(name: str, one: Path, other: Path) -> bool:
    return (
        (one / name).is_file()
        and (other / name).is_file()
        and read_bytes(one / name) == read_bytes(other / name)
    )


def _first(paths: Iterable[Path]) -> Path | None:
    return next((path for path in paths if path.exists() or path.is_symlink()), None)
