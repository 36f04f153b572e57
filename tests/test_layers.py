"""The package's imports follow the table of layers on the page for contributors."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "nbs/reference/contributing.md").read_text("utf-8")
TABLE = PAGE.split("| Layer | Modules | Notebooks |")[1].split("\n\n")[0].splitlines()[2:]
LAYERS = {
    module: number
    for number, row in enumerate(TABLE)
    for module in re.findall(r"`(.+?)`", row.split("|")[2])
}
MODULES = {
    ".".join(path.relative_to(ROOT / "chm").with_suffix("").parts): path
    for path in (ROOT / "chm").rglob("*.py")
    if path.stat().st_size and path.stem != "_modidx"
}


def layer(name):
    """That of the longest entry that `name` starts with. A public name belongs to `__init__`."""
    entries = [entry for entry in LAYERS if f"{name}.".startswith(f"{entry}.")]
    return LAYERS[max(entries, key=len, default="__init__")]


def imported_from_chm(module):
    here = f"chm.{module}".rpartition(".")[0]
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = ""
            if isinstance(node, ast.ImportFrom):
                prefix = resolve_name("." * node.level + (node.module or ""), here) + "."
            for alias in node.names:
                package, _, name = (prefix + alias.name).partition(".")
                if package == "chm":
                    yield name


def test_the_table_lists_what_there_is():
    packages = {module.partition(".")[0] for module in MODULES}
    assert packages <= LAYERS.keys() <= packages | MODULES.keys()


def test_no_module_imports_from_a_later_layer():
    imports = [(module, name) for module in MODULES for name in imported_from_chm(module)]
    assert ("deciding", "experiment.Experiment") in imports
    assert [(module, name) for module, name in imports if layer(name) > layer(module)] == []
