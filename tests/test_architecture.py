"""Imports point towards the core, and every folder is small enough to take in at a glance."""

import ast
import sys
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

SOURCE = ROOT / "monitor"
MAX_FILES = 15

# What each package may import, besides itself and `core`.
LAYERS = {
    "core": set(),
    "common": set(),
    "library": set(),
    "feed": {"common"},
    "store": {"common"},
    "serve": {"common"},
    "notify": {"common", "feed", "store"},
    "offline": {"common", "feed"},
    "config": {"common", "feed"},
    "daemon": {"common", "config", "feed", "notify", "offline", "serve", "store"},
    "fetch": {"common", "feed"},
    "bridge": {"common", "config", "daemon", "feed", "store"},
}
LAYERS["cli"] = set(LAYERS)

# Within `core` and `feed`, the sibling folders that each folder may import.
SIBLINGS = {
    "core/bars": set(),
    "core/batch": {"bars", "betas", "portfolios"},
    "core/betas": set(),
    "core/clocks": set(),
    "core/engine": {"bars", "batch", "history", "portfolios"},
    "core/history": {"bars", "batch", "betas", "engine", "portfolios"},
    "core/instruments": set(),
    "core/portfolios": {"betas", "instruments"},
    "feed/decode": set(),
    "feed/files": {"decode"},
    "feed/mqtt": {"decode"},
    "store/bulk": set(),
    "store/upgrades": set(),
    "offline/report": set(),
    "cli/views": set(),
}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(package):
    paths = [*(SOURCE / package).rglob("*.py"), *SOURCE.glob(f"{package}.py")]
    assert paths, f"there is no package {package}"
    return {name for path in paths for name in imports_of(path)}


def folders(parent):
    return {path.parent.name for path in parent.glob("*/__init__.py")}


def test_every_package_has_a_rule():
    modules = {path.stem for path in SOURCE.glob("[!_]*.py")}
    assert folders(SOURCE) | modules == LAYERS.keys()
    nested = {f"{layer}/{name}" for layer in LAYERS for name in folders(SOURCE / layer)}
    assert nested == SIBLINGS.keys()


@pytest.mark.parametrize("package", LAYERS)
def test_layers(package):
    used = {name.split(".")[1] for name in imports(package) if name.startswith("monitor.")}
    assert used <= LAYERS[package] | {package, "core"}


@pytest.mark.parametrize("folder", SIBLINGS)
def test_sibling_folders(folder):
    layer, own = folder.split("/")
    used = {name.split(".")[2] for name in imports(folder) if name.startswith(f"monitor.{layer}.")}
    assert used & folders(SOURCE / layer) <= SIBLINGS[folder] | {own}


def test_there_is_no_import_cycle():
    paths = {module_name(path): path for path in SOURCE.rglob("*.py")}
    graph = {
        name: {used if used in paths else used.rpartition(".")[0] for used in imports_of(path)}
        for name, path in paths.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= paths.keys()


def test_no_folder_is_crowded():
    sizes = {
        str(folder.relative_to(ROOT)): len([*folder.glob("[!_]*.py"), *folder.glob("*.js")])
        for folder in (SOURCE, *SOURCE.rglob("*/"))
    }
    assert {folder: size for folder, size in sizes.items() if size > MAX_FILES} == {}


def test_the_core_has_no_io_no_clock_and_no_library_but_numpy():
    used = {name.split(".")[0] for name in imports("core")}
    assert used - sys.stdlib_module_names == {"monitor", "numpy"}
    assert not used & {"asyncio", "io", "logging", "os", "pathlib", "random", "socket", "time"}
