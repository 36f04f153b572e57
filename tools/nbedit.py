"""Edit nbs/X.ipynb as the text file .edit/X.py (percent format), keeping its cell ids."""

import argparse
import hashlib
import sys
from pathlib import Path

import jupytext
import nbformat

KERNEL = {"display_name": "python3", "language": "python", "name": "python3"}
FMT = {
    "extension": ".py",
    "format_name": "percent",
    "notebook_metadata_filter": "-all",
    "cell_metadata_filter": "id,-all",
}


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else ""


def open_(ipynb: Path) -> None:
    """A notebook that does not exist yet opens as a title and a summary."""
    nb = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell("# Title\n\n> Summary.")])
    if ipynb.exists():
        nb = nbformat.read(ipynb, as_version=4)
    for cell in nb.cells:
        cell.metadata = nbformat.NotebookNode(id=cell.id)
    py = Path(".edit", ipynb.relative_to("nbs")).with_suffix(".py")
    py.parent.mkdir(parents=True, exist_ok=True)
    py.write_text(jupytext.writes(nb, fmt=dict(FMT)))
    py.with_suffix(".base").write_text(digest(ipynb))


def save(py: Path) -> None:
    ipynb = Path("nbs", py.relative_to(".edit")).with_suffix(".ipynb")
    base = py.with_suffix(".base")
    if digest(ipynb) != (base.read_text() if base.exists() else ""):
        sys.exit(f"{ipynb} changed since it was opened; open it again")
    nb, seen = jupytext.reads(py.read_text(), fmt="py:percent"), set()
    for cell in nb.cells:
        id_ = cell.metadata.get("id") or hashlib.sha1(cell.source.encode()).hexdigest()[:8]
        while id_ in seen:
            id_ = hashlib.sha1(id_.encode()).hexdigest()[:8]
        seen.add(id_)
        cell.id, cell.metadata = id_, {}
    nb.metadata, nb.nbformat_minor = {"kernelspec": KERNEL}, 5
    ipynb.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nb, ipynb)
    open_(ipynb)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["open", "save"])
    parser.add_argument("paths", nargs="+", type=Path, help="in nbs/ to open, in .edit/ to save")
    options = parser.parse_args()
    for path in options.paths:
        {"open": open_, "save": save}[options.action](path)
