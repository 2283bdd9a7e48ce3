"""A hook for MkDocs, which adds the pages that have no file in docs/."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import parc1vem

ROOT = Path(__file__).parents[1]
FROM_THE_TOP = {"index.md": "README.md", "contributing.md": "CONTRIBUTING.md"}
# Users get these from the methods of a Result, and never make one.
RETURNED = (
    "analysis.interfaces.Interfaces",
    "analysis.spectrum.StructureFactor",
    "analysis.analyses.Difference",
)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files from the top of the repository, and the reference of the public API."""
    pages = {page: _moved((ROOT / name).read_text("utf-8")) for page, name in FROM_THE_TOP.items()}
    entries = [f"::: parc1vem.{name}" for name in (*parc1vem.__all__, *RETURNED)]
    pages["reference.md"] = "\n\n".join(
        ["# API reference", "For examples, see [Python API](python-api.md).", *entries]
    )
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point the links from docs/ to the top of the repository at the pages that are made from there."""
    for page, name in FROM_THE_TOP.items():
        markdown = markdown.replace(f"](../{name}", f"]({page}")
    return markdown


def _moved(text: str) -> str:
    """A page from the top of the repository, with its links as seen from docs/."""
    for page, name in FROM_THE_TOP.items():
        text = text.replace(f"]({name}", f"]({page}")
    text = re.sub(r"\[([^]]*)\]\(CITATION\.cff\)", r"\1", text)
    return re.sub(r'(\]\(|src=")docs/', r"\1", text)
