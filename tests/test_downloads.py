"""The notebooks behind each page's download button."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest

ROOT = Path(__file__).parents[1]
DOWNLOADS = ROOT / "_build/html/_sources"
CHAPTERS = [path.relative_to(ROOT) for path in (ROOT / "nbs").rglob("[!.]*.ipynb")]
BOOK_MARKUP = (
    r"\{(?:prf|cite|eq|func|class)\b|\\(?:E|P|kl|Thresh)\b|\]\([\w./]+\.(?:ipynb|md)|\$\$ \("
)

pytestmark = pytest.mark.skipif(not DOWNLOADS.exists(), reason="run `make book` first")


def cells(path, kind):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]


def test_every_chapter_has_a_download_free_of_the_books_markup():
    assert re.search(BOOK_MARKUP, "".join(cells(ROOT / "nbs/theory/box.ipynb", "markdown")))
    for chapter in CHAPTERS:
        if ".ipynb_checkpoints" not in chapter.parts:
            prose = "\n".join(cells(DOWNLOADS / chapter, "markdown"))
            assert re.findall(BOOK_MARKUP, prose) == [], chapter
            assert "pip install" in prose and cells(DOWNLOADS / chapter, "code")


@pytest.mark.parametrize("chapter", ["using/logs", "theory/problem"])
def test_a_download_runs_in_an_empty_folder(chapter, tmp_path):
    notebook = nbformat.read(DOWNLOADS / f"nbs/{chapter}.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path)
    assert any(cell.get("outputs") for cell in notebook.cells)
