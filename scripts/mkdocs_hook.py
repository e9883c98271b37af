"""What `make docs` adds to the pages in docs/: the generated reference, and the files that pages link to.

The pages are written to be read in the repository too, so their links and anchors are GitHub's.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from reference import api, commands, keys, notices

GENERATED = {
    "reference/keys.md": keys.page,
    "reference/notices.md": notices.page,
    "reference/commands.md": commands.page,
    "reference/api.md": api.page,
}
# The site's folder for files from outside docs/.
OUTSIDE = "repository/"
# Code is matched first, so that what looks like a link inside it is passed over.
LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?!\w+:)(?P<file>[^)#\s]+)", re.MULTILINE | re.DOTALL)


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = _anchor


def on_files(files: Files, config: MkDocsConfig) -> None:
    for uri, write in GENERATED.items():
        files.append(File.generated(config, uri, content=write()))
    # The README is always taken, so that its links are checked.
    wanted = ["README.md", *(path for page in files.documentation_pages() for path in _linked_paths(page))]
    while wanted:
        path = wanted.pop()
        source = Path(config.docs_dir).parent / path
        if not path.startswith("docs/") and source.is_file() and _uri(path) not in files.src_uris:
            content = _content(source, path)
            file = File.generated(config, _uri(path), content=content, inclusion=InclusionLevel.NOT_IN_NAV)
            files.append(file)
            wanted += _linked_paths(file) if file.is_documentation_page() else []


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def in_the_site(link: re.Match[str]) -> str:
        if not link["file"]:
            return link[0]
        uri = _uri(_path(page.file, link["file"]))
        return "](" + posixpath.relpath(uri, posixpath.dirname(page.file.src_uri) or ".")

    return re.sub(r"(?m)^\|.*", _unescape_bars, LINK.sub(in_the_site, markdown))


def _anchor(heading: str, separator: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


def _unescape_bars(row: re.Match[str]) -> str:
    """In a table's code, GitHub needs a backslash before |, which MkDocs would print."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])


def _path(page: File, target: str) -> str:
    """Where a page's link leads, from the repository's root."""
    uri = page.src_uri
    own = uri.removeprefix(OUTSIDE) if uri.startswith(OUTSIDE) else f"docs/{uri}"
    return posixpath.normpath(posixpath.join(posixpath.dirname(own), target))


def _linked_paths(page: File) -> list[str]:
    return [_path(page, link["file"]) for link in LINK.finditer(page.content_string) if link["file"]]


def _is_source(path: str) -> bool:
    """A browser would download such a file, so it gets a page that shows it."""
    return path.endswith((".toml", ".py", ".R", ".sh", ".yml"))


def _uri(path: str) -> str:
    """The place in the site of a file of the repository."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return OUTSIDE + path + (".md" if _is_source(path) else "")


def _content(source: Path, path: str) -> str | bytes:
    if not _is_source(path):
        return source.read_bytes()
    language = {".yml": "yaml"}.get(source.suffix, source.suffix[1:].lower())
    return f"# `{path}`\n\n````{language}\n{source.read_text(encoding='utf-8')}````\n"
