"""The package keeps its shape, and its public names explain themselves.

Each check is a function that lists what is wrong, and is first shown to find a planted fault.
"""

import ast
import dataclasses
import functools
import graphlib
import inspect
import re
import sys
import typing
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Any

import docstring_parser
import grimp
import pytest

import combiset as cs
from combiset.spaces import Space

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "combiset"
MOST_MODULES = 15
PUBLIC_MODULES = ["", ".kernels", ".precompute", ".problems", ".report", ".runner"]
# Users rely on single members of these classes. The others only share a word with the manual.
ONLY = {"EarlierStudy": {"result"}, "Goal": {"objectives", "limits"}, "SourceStudy": {"codes"}}
# And these members are not public, though the manual has their names: as keys of status's JSON.
NOT_MEANT = {"Result": {"test_runs"}}
# Arguments that may be typed as `Any`: (function, argument), and why no narrower type is true.
MAY_BE_ANY = {("Optimizer.create", "settings"): "they go to the constructor, which types each"}


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """Writes an importable package from the source of each of its files."""

    def plant(files):
        for name, source in {"__init__.py": "", **files}.items():
            path = tmp_path / "planted" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        return tmp_path / "planted"

    yield plant
    sys.modules.pop("planted", None)


def import_cycle(package):
    """The modules of one cycle. Imports for typing and inside functions count."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


@pytest.mark.parametrize(
    "way_back",
    [
        "from planted import a",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from planted import a",
        "def late():\n    from . import a",
    ],
)
def test_a_cycle_is_noticed(planted, way_back):
    planted({"a.py": "import planted.b", "b.py": "import planted.c", "c.py": way_back})
    assert set(import_cycle("planted")) == {"planted.a", "planted.b", "planted.c"}


def test_no_files_import_each_other_in_a_cycle():
    assert import_cycle("combiset") == []


def unseen_folders(package):
    """Python imports from a folder without ``__init__.py``, but the graph of imports omits it."""
    folders = {path.parent for path in package.rglob("*.py")}
    return sorted(folder.name for folder in folders if not (folder / "__init__.py").exists())


def test_no_folder_escapes_the_search_for_cycles(planted):
    assert unseen_folders(planted({"loose/a.py": ""})) == ["loose"]
    assert unseen_folders(PACKAGE) == []


def crowded_folders(package):
    folders = [path.parent for path in package.rglob("*.py")]
    return sorted({folder.name for folder in folders if folders.count(folder) > MOST_MODULES})


def test_a_crowded_folder_is_noticed(planted):
    full = {f"full/m{i}.py": "" for i in range(MOST_MODULES)}
    crowded = {f"crowded/m{i}.py": "" for i in range(MOST_MODULES)} | {"crowded/__init__.py": ""}
    assert crowded_folders(planted(full | crowded)) == ["crowded"]


def test_no_folder_is_crowded():
    assert crowded_folders(PACKAGE) == []


def modules_of(package):
    for path in sorted(package.rglob("*.py")):
        module = ".".join(path.relative_to(package.parent).with_suffix("").parts)
        yield module.removesuffix(".__init__"), ast.parse(path.read_text(encoding="utf-8"))


def class_homes(package):
    """The modules that define each class whose name has no leading underscore."""
    homes = defaultdict(list)
    for module, tree in modules_of(package):
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    return homes


def shared_names(package):
    """Those of classes, and of type aliases: capitalised names that a module assigns."""
    homes = class_homes(package)
    for module, tree in modules_of(package):
        for node in tree.body:
            if not isinstance(node, ast.Assign | ast.AnnAssign):
                continue
            name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            is_variable = isinstance(node.value, ast.Call)  # a TypeVar, which is local by nature
            if re.fullmatch(r"[A-Z][a-z]\w*", name) and not is_variable:
                homes[name].append(module)
    return {name: modules for name, modules in homes.items() if len(modules) > 1}


def test_a_shared_class_name_is_noticed(planted):
    source = "class Table: ...\nclass _Private: ..."
    package = planted({"a.py": source, "deep/b.py": source + "\nclass Row: ..."})
    assert shared_names(package) == {"Table": ["planted.a", "planted.deep.b"]}


@pytest.mark.parametrize("alias", ["Table = list[int]", "Table: TypeAlias = int | str"])
def test_an_alias_that_shares_a_name_is_noticed(planted, alias):
    package = planted({"a.py": "class Table: ...\nLIMIT = 1", "b.py": alias + "\nLIMIT = 2"})
    assert shared_names(package) == {"Table": ["planted.a", "planted.b"]}


def test_no_two_classes_share_a_name():
    assert shared_names(PACKAGE) == {}


def words_of_the_manual():
    """Every word that docs/api.md, or a page that it links to, sets as code."""
    api = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\(([-\w]+\.md)", api))
    pages = [api, *((ROOT / "docs" / page).read_text(encoding="utf-8") for page in linked)]
    code = [span for page in pages for span in re.findall(r"(?s)```.*?```|`.*?`", page)]
    return set(re.findall(r"\w+", " ".join(code)))


def fields_of(owner):
    """The annotation of each public field of a dataclass or a named tuple."""
    if dataclasses.is_dataclass(owner):
        fields = {field.name: field.type for field in dataclasses.fields(owner)}
    else:
        fields = {name: owner.__annotations__[name] for name in getattr(owner, "_fields", ())}
    return {name: kind for name, kind in fields.items() if not name.startswith("_")}


def getter_of(member):
    """The function behind a property, or None for any other member."""
    if isinstance(member, functools.cached_property):
        return member.func
    return member.fget if isinstance(member, property) else None


@dataclasses.dataclass
class PublicClass:
    """A class with its public members. Users build it themselves only if it is ``exported``."""

    owner: type
    exported: bool
    words: set

    def members(self):
        # The manual promises the constructor of a space and its `count`, but not its methods.
        names = ["count"] if issubclass(self.owner, Space) else dir(self.owner)
        for name in sorted(self.words.intersection(names) - set(fields_of(self.owner))):
            member = inspect.getattr_static(self.owner, name)
            function = getter_of(member) or getattr(member, "__func__", member)
            is_ours = inspect.isfunction(function) and function.__module__ != "collections"
            if is_ours and not name.startswith("_"):
                yield name, function, getter_of(member) is not None

    def fields(self):
        fields = fields_of(self.owner)
        return {name: fields[name] for name in fields if self.exported or name in self.words}

    def hands_out(self):
        """The annotations of all that users can get from an instance."""
        results = [inspect.signature(f).return_annotation for _, f, _ in self.members()]
        return [*self.fields().values(), *results]


def public_surface(modules, classes, words):
    """What ``modules`` export, and those of ``classes`` that any of it hands out, by name."""
    surface, waiting = {}, [(getattr(m, name), True) for m in modules for name in m.__all__]
    while waiting:
        thing, exported = waiting.pop(0)
        if not callable(thing) or thing.__name__ in surface:
            continue
        if inspect.isclass(thing):
            own = ONLY.get(thing.__name__, words) - NOT_MEANT.get(thing.__name__, set())
            surface[thing.__name__] = PublicClass(thing, exported, own)
            annotations = surface[thing.__name__].hands_out()
        else:
            surface[thing.__name__] = thing
            annotations = [inspect.signature(thing).return_annotation]
        named = re.findall(r"\w+", str(annotations))
        waiting += [(classes[name], False) for name in named if name in classes]
    return surface


def parsed(docstring):
    return docstring_parser.parse(docstring or "", docstring_parser.DocstringStyle.GOOGLE)


def entries(docstring, *sections):
    """The names that have a description in those sections: "param", "attribute"."""
    described = [p for p in parsed(docstring).params if p.args[0] in sections and p.description]
    return [entry.arg_name.lstrip("*") for entry in described]


def is_untyped(annotation):
    if isinstance(annotation, str):
        return not {"Any", "typing.Any"}.isdisjoint(annotation.split(" | "))
    is_union = typing.get_origin(annotation) in (typing.Union, type(int | str))
    options = typing.get_args(annotation) if is_union else [annotation]
    return any(option is Any or option is inspect.Parameter.empty for option in options)


def argument_faults(name, function, documented):
    parameters = inspect.signature(function).parameters
    arguments = {key: p.annotation for key, p in parameters.items() if key not in ("self", "cls")}
    for argument, annotation in arguments.items():
        if argument not in documented:
            yield f"{name}: the argument {argument} has no entry"
        if is_untyped(annotation):
            yield f"{name}: the argument {argument} is Any"
    for entry in documented:
        if entry not in arguments:
            yield f"{name}: {entry} has an entry but is no argument"


def function_faults(name, function):
    docstring = inspect.getdoc(function)
    if not parsed(docstring).short_description:
        yield f"{name}: there is no summary"
    yield from argument_faults(name, function, entries(docstring, "param"))
    has_result = inspect.signature(function).return_annotation not in (None, "None")
    result = parsed(docstring).returns
    if has_result and not (result and result.description):
        yield f"{name}: the result is not described"


def class_faults(name, public):
    owner = public.owner
    # A dataclass without a docstring is given its signature as one.
    if not owner.__doc__ or owner.__doc__.startswith(f"{name}("):
        yield f"{name}: there is no summary"
    docstrings = [inspect.getdoc(base) for base in owner.__mro__ if base.__module__ != "builtins"]
    described = [entry for text in docstrings for entry in entries(text, "param", "attribute")]
    if fields := fields_of(owner):
        for field in public.fields():
            if field not in described:
                yield f"{name}: the attribute {field} has no entry"
        for entry in entries(inspect.getdoc(owner), "param", "attribute"):
            if entry not in fields and not hasattr(owner, entry):
                yield f"{name}: {entry} has an entry but is no attribute"
    elif public.exported and inspect.isfunction(owner.__init__):
        own = [inspect.getdoc(owner), inspect.cleandoc(owner.__init__.__doc__ or "")]
        documented = [entry for text in own for entry in entries(text, "param")]
        yield from argument_faults(name, owner.__init__, documented)
    for member, function, is_property in public.members():
        if not is_property:
            yield from function_faults(f"{name}.{member}", function)
        elif not inspect.getdoc(function) and member not in described:
            yield f"{name}: the attribute {member} has no entry"


def faults_of(name, thing):
    find = class_faults if isinstance(thing, PublicClass) else function_faults
    return list(find(name, thing))


WELL_DOCUMENTED = '''
from dataclasses import dataclass
from typing import Any

__all__ = ["Survey", "measure"]

@dataclass
class Reading:
    """What was measured.

    Attributes:
        depth: In metres.
    """

    depth: float
    internal: int

    def scaled(self, factor: float) -> float:
        """Convert the depth.

        Args:
            factor: Units per metre.

        Returns:
            The depth in those units.
        """

    @property
    def is_dry(self) -> bool:
        """Whether there is no water."""

class Survey:
    """Some wells.

    Args:
        wells: Their names.
    """

    def __init__(self, wells: list[Any]) -> None: ...

def measure(x: float, y: float | None = None, **options: int) -> "list[Reading]":
    """Measure at one place.

    Args:
        x: East.
        y: North.
        **options: Those of the probe.

    Returns:
        The readings.
    """
'''


@pytest.mark.parametrize(
    ("right", "wrong", "fault"),
    [
        ("", "", None),
        ("        y: North.\n", "", "measure: the argument y has no entry"),
        ("y: North.", "y:", "measure: the argument y has no entry"),
        ("x: East.\n        y:", "x, y:", "measure: the argument x has no entry"),
        ("y: North.", "y: North.\n        z: Up.", "measure: z has an entry but is no argument"),
        ("Returns:\n        The readings.", "", "measure: the result is not described"),
        ("x: float", "x: Any", "measure: the argument x is Any"),
        ("x: float", "x", "measure: the argument x is Any"),
        ("y: float | None", "y: Any | None", "measure: the argument y is Any"),
        ("y: float | None", "y: 'Any | None'", "measure: the argument y is Any"),
        ("x: float", "x: 'typing.Any'", "measure: the argument x is Any"),
        ("options: int", "options: Any", "measure: the argument options is Any"),
        ("wells: Their", "sites: Their", "Survey: the argument wells has no entry"),
        ("depth: In", "deep: In", "Reading: the attribute depth has no entry"),
        ("In metres.", "m.\n        age: Days.", "Reading: age has an entry but is no attribute"),
        ("factor: Units", "unit: Units", "Reading.scaled: the argument factor has no entry"),
        ('"""Whether there is no water."""', "...", "Reading: the attribute is_dry has no entry"),
        ('"""What was', 'note = """What was', "Reading: there is no summary"),
        ('"""Measure at', 'note = """Measure at', "measure: there is no summary"),
    ],
)
def test_a_gap_in_a_docstring_is_noticed(planted, right, wrong, fault):
    planted({"__init__.py": WELL_DOCUMENTED.replace(right, wrong)})
    module = import_module("planted")
    surface = public_surface([module], {"Reading": module.Reading}, {"depth", "scaled", "is_dry"})
    faults = [found for name, thing in surface.items() for found in faults_of(name, thing)]
    assert next(iter(faults), None) == fault


def surface_of_the_package():
    homes = class_homes(PACKAGE).items()
    classes = {name: getattr(import_module(modules[0]), name, None) for name, modules in homes}
    modules = [import_module(f"combiset{name}") for name in PUBLIC_MODULES]
    return public_surface(modules, classes, words_of_the_manual())


SURFACE = surface_of_the_package()


def test_the_surface_takes_in_what_users_are_handed():
    assert {"minimize", "run_command", "Evaluation", "Validation", "SiteList"} <= set(SURFACE)
    assert {"ask", "tell", "create"} <= {name for name, *_ in SURFACE["Optimizer"].members()}
    assert SURFACE["Subsets"].owner is cs.Subsets
    assert {"Ranking", "ScenarioRuns"}.isdisjoint(SURFACE)


@pytest.mark.parametrize("name", sorted(SURFACE))
def test_a_public_name_explains_itself(name):
    excused = {f"{owner}: the argument {argument} is Any" for owner, argument in MAY_BE_ANY}
    faults = [fault for fault in faults_of(name, SURFACE[name]) if fault not in excused]
    assert not faults, "\n".join(faults)


def test_no_argument_is_excused_without_need():
    faults = [fault for name, thing in SURFACE.items() for fault in faults_of(name, thing)]
    for owner, argument in MAY_BE_ANY:
        assert f"{owner}: the argument {argument} is Any" in faults
