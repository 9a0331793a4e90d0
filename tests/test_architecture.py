"""No two folders import each other, and only the core knows the engine's insides."""

import ast
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

import pytest

from tests.support import ROOT

SOURCE = ROOT / "monitor"
PATHS = sorted(SOURCE.rglob("*.py"))
CORE_ORDER = [
    "base",
    "tape",
    "estimators",
    "model",
    "risk",
    "ledger",
    "limits",
    "books",
    "performance",
    "engine",
]
# These classes hold the engine's state. Code outside the core gets views of them instead.
OWNERS = {
    "Catalog",
    "Tape",
    "Window",
    "Fit",
    "Model",
    "Portfolio",
    "Portfolios",
    "Ledger",
    "Ledgers",
    "Accountant",
    "LimitSet",
    "LimitWatch",
}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in PATHS}
TREES = {path: ast.parse(path.read_text()) for path in PATHS}


def imported_names(path):
    for node in ast.walk(TREES[path]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_paths(path):
    for name in imported_names(path):
        module = name if name in MODULES else name.rpartition(".")[0]
        if module in MODULES:
            yield MODULES[module]


def in_core(path):
    return path.is_relative_to(SOURCE / "core")


def assert_no_cycle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(f"these import each other: {', '.join(map(str, error.args[1]))}")


def part_of(folder, path):
    """The subfolder that a path is in. A folder's own modules count as one more part of it."""
    parts = path.relative_to(folder).parts
    return parts[0] if len(parts) > 1 else "."


@pytest.mark.parametrize(
    "folder", sorted({path.parent for path in PATHS}), ids=lambda f: str(f.relative_to(ROOT))
)
def test_no_two_folders_import_each_other(folder):
    doors = {folder / "__init__.py", folder / "__main__.py"}  # They only gather what is inside.
    graph = defaultdict(set)
    for path in PATHS:
        if path.is_relative_to(folder) and path not in doors:
            used = (each for each in imported_paths(path) if each.is_relative_to(folder))
            parts = {part_of(folder, each) for each in used if each not in doors}
            graph[part_of(folder, path)] |= parts - {part_of(folder, path)}
    assert_no_cycle(graph)


def test_no_two_modules_import_each_other():
    assert_no_cycle({path: set(imported_paths(path)) - {path} for path in PATHS})


def test_each_folder_of_the_core_imports_only_those_before_it():
    core = SOURCE / "core"
    assert {part_of(core, path) for path in PATHS if in_core(path)} == {".", *CORE_ORDER}
    for index, name in enumerate(CORE_ORDER):
        own = [path for path in PATHS if path.is_relative_to(core / name)]
        used = {each for path in own for each in imported_paths(path)}
        assert all(map(in_core, used)), name
        assert {part_of(core, each) for each in used} <= set(CORE_ORDER[: index + 1]), name


def test_the_core_has_no_io_no_clock_and_no_library_but_numpy():
    used = {name.split(".")[0] for path in PATHS if in_core(path) for name in imported_names(path)}
    assert used - sys.stdlib_module_names == {"monitor", "numpy"}
    assert not used & {"asyncio", "io", "logging", "os", "pathlib", "random", "socket", "time"}


def test_no_owner_of_the_engines_state_is_imported_outside_the_core():
    classes = {node.name for path in PATHS if in_core(path) for node in classes_in(path)}
    assert classes >= OWNERS
    found = [
        (module_name(path), name)
        for path in PATHS
        if not in_core(path)
        for name in imported_names(path)
        if name.startswith("monitor.core.") and name.rpartition(".")[2] in OWNERS
    ]
    assert found == []


def calls_in(path):
    """What each of a file's calls calls, such as "engine.load"."""
    calls = (node for node in ast.walk(TREES[path]) if isinstance(node, ast.Call))
    return [ast.unparse(call.func) for call in calls]


def builds_an_engine(function):
    owner, _, name = function.rpartition(".")
    if name in ("configure", "load"):  # Other classes have methods of these names too.
        return "engine" in owner.lower()
    return name in ("Engine", "configure_actions", "expect_adjusted")


def test_only_the_builder_makes_configures_and_loads_an_engine():
    found = {
        (path.relative_to(SOURCE).parts[0], function.rpartition(".")[2])
        for path in PATHS
        if not in_core(path)
        for function in calls_in(path)
        if builds_an_engine(function)
    }
    steps = "Engine", "configure", "configure_actions", "load", "expect_adjusted"
    # The store restores an engine from its facts, or starts an empty one.
    assert found == {("store", "Engine"), *(("builder", step) for step in steps)}


def classes_in(path):
    return [node for node in TREES[path].body if isinstance(node, ast.ClassDef)]


def test_no_two_public_classes_share_a_name():
    modules = defaultdict(list)
    for path in PATHS:
        for node in classes_in(path):
            if not node.name.startswith("_"):
                modules[node.name].append(module_name(path))
    assert {name: places for name, places in modules.items() if len(places) > 1} == {}
