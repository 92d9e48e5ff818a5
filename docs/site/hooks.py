"""Build the site from the README and the pages of docs/, which also read well as plain files."""

from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).parents[1]


def on_config(config: MkDocsConfig) -> None:
    """Typeset `math` blocks as MathML, so that the site needs no script from elsewhere."""

    def typeset(source: str, *_: Any, **__: Any) -> str:
        return convert(source, display="block")

    fence = {"name": "math", "class": "math", "format": typeset}
    config.mdx_configs["pymdownx.superfences"] = {"custom_fences": [fence]}


def on_files(files: Files, config: MkDocsConfig) -> None:
    readme = (DOCS.parent / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in sorted([*DOCS.glob("*.md"), *DOCS.rglob("*.png")]):
        name = path.relative_to(DOCS).as_posix()
        files.append(File(name, str(DOCS), config.site_dir, config.use_directory_urls))
