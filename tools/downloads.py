"""Sphinx extension: make the notebooks that readers download readable outside the book.

Jupyter knows none of the book's theorem boxes, references or TeX macros, so the copies in
`_sources` get plain Markdown in their place. Their code is not touched.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import nbformat
import pybtex.database
from sphinx.application import Sphinx

BOX = re.compile(r"(?ms)^````\{prf:(\w+)\} *(.*?)\n((?::\w+:[^\n]*\n)*)(.*?)^````$")
OPENING = (
    "*This is a chapter of the book on `chm`. To run it, install the package from a clone of its "
    "repository: `pip install '.[notebooks]' jupyterlab`.*"
)


def citations(bibliography: Path) -> dict[str, tuple[str, str]]:
    """The authors and the year of each work, by its key."""
    works = {}
    for key, entry in pybtex.database.parse_file(bibliography).entries.items():
        names = [" ".join(who.prelast_names + who.last_names) for who in entry.persons["author"]]
        authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        works[key] = authors, entry.fields["year"]
    return works


def box_names(markdown: str) -> dict[str, str]:
    """What to call each theorem box, by its label. Their numbers belong to the book."""
    return {
        label: f"the {kind} “{title.partition(';')[0]}”"
        for kind, title, options, _ in BOX.findall(markdown)
        for label in re.findall(r":label: (\S+)", options)
    }


def plain_markdown(
    text: str,
    boxes: Mapping[str, str],
    works: Mapping[str, tuple[str, str]],
    macros: Mapping[str, str],
) -> str:
    def unbox(box: re.Match[str]) -> str:
        title = f" ({box[2]})" if box[2] else ""
        return f"**{box[1].capitalize()}{title}.**\n\n{box[4].strip()}\n\n---"

    text = BOX.sub(unbox, text)
    text = re.sub(r"\{prf:ref\}`(.+?)`", lambda role: boxes[role[1]], text)
    text = re.sub(r"\{cite:t\}`(.+?)`", lambda role: "{} ({})".format(*works[role[1]]), text)
    text = re.sub(r"\{cite:p\}`(.+?)`", lambda role: "({}, {})".format(*works[role[1]]), text)
    text = re.sub(r"\{eq\}`(.+?)`", r"(\1)", text)
    text = re.sub(r"(?m)^\$\$ \((\S+)\)$", r"\\tag{\1}\n$$", text)
    text = re.sub(r"\{(?:func|class)\}`~?", "`", text)
    text = re.sub(r"(?m)^\(\S+\)=\n", "", text)
    text = re.sub(r"\[([^][]+)\]\((?:#[\w-]+|[\w./]+\.(?:ipynb|md))\)", r"\1", text)
    return re.sub(r"\\([A-Za-z]+)", lambda macro: macros.get(macro[1], macro[0]), text)


def rewrite(app: Sphinx, error: Exception | None) -> None:
    if error:
        return
    names = [Path(app.env.doc2path(name, base=False)) for name in app.env.found_docs]
    notebooks = {
        name: nbformat.read(app.srcdir / name, as_version=4)
        for name in names
        if name.suffix == ".ipynb"
    }
    prose = [c for book in notebooks.values() for c in book.cells if c.cell_type == "markdown"]
    boxes = box_names("\n".join(cell.source for cell in prose))
    works = citations(app.srcdir / app.config.bibtex_bibfiles[0])
    macros = app.config.mathjax3_config["tex"]["macros"]
    for cell in prose:
        cell.source = plain_markdown(cell.source, boxes, works, macros)
    for name, notebook in notebooks.items():
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(OPENING, id="how-to-run"))
        nbformat.write(notebook, app.outdir / "_sources" / name)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", rewrite)
    return {"parallel_read_safe": True}
