"""MkDocs hooks for the pages that docs/ lacks: the README, the docstrings and linked source files.

The Markdown links to files by their place in the repository, so that it also works on GitHub.
"""

import re
from pathlib import Path

from mkdocs.structure.files import File

import faircast

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
OUTSIDE = {"index.md": ROOT / "README.md", "contributing.md": ROOT / "CONTRIBUTING.md"}
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")
UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"  # whole files would bury the other results
LANGUAGES = {".py": "python", ".m": "matlab", ".toml": "toml", ".cff": "yaml", ".yml": "yaml"}


def address(path):
    """Where a file of the repository is within the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    pages = {source: name for name, source in OUTSIDE.items()}
    name = path.relative_to(ROOT).as_posix().lstrip(".")  # MkDocs skips hidden folders
    return pages.get(path, f"source/{name}.md")


def on_files(files, config):
    pages = {name: path.read_text("utf-8") for name, path in OUTSIDE.items()}
    names = sorted(faircast.__all__, key=str.lower)
    pages["reference.md"] = "\n\n".join(
        ["# API from the docstrings", *(f"::: faircast.{name}" for name in names)]
    )
    for page in (*OUTSIDE.values(), *DOCS.glob("*.md")):
        for link in LINK.findall(page.read_text("utf-8")):
            path = (page.parent / link).resolve()
            if path.is_file() and address(path).startswith("source/"):
                code = f"````{LANGUAGES.get(path.suffix, '')}\n{path.read_text('utf-8')}````"
                title = path.relative_to(ROOT).as_posix()
                pages[address(path)] = f"{UNSEARCHED}# {title}\n\n{code}\n"
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown, page, config, files):
    name = page.file.src_uri
    folder = OUTSIDE.get(name, DOCS / name).parent

    def moved(link):
        path = (folder / link[0]).resolve()
        return address(path) if path.is_file() else link[0]

    if name.startswith("source/"):
        return markdown
    # A block that names its file, as the tests read it, shows that name as its title.
    markdown = re.sub(r"^```python (\w+\.py)$", r'```python title="\1"', markdown, flags=re.M)
    return LINK.sub(moved, markdown)
