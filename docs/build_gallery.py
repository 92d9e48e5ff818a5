"""Write docs/gallery.md from the bundled examples, and draw its pictures.

Usage: python -m docs.build_gallery [NAME...]
"""

import sys
from pathlib import Path

import mfem
from mfem.examples import GALLERY, example_text
from mfem.plots import plot_solution

PAGE = Path(__file__).with_name("gallery.md")
PICTURES = PAGE.with_suffix("")
WIDTH = 1100  # pixels

INTRODUCTION = """\
# Gallery

Each of these problems comes with the package. `mfem examples NAME` prints its file to start from,
and the command under it draws its picture. `python -m docs.build_gallery` draws them all again.
[The paper's own examples](paper.md) are bundled too.
"""


def section(name: str) -> str:
    summary, _, rest = example_text(name).partition("\n")
    summary = summary.removeprefix("# ").removesuffix(".")
    return (
        f"## {summary}\n\n![{summary}](gallery/{name}.png)\n\n```toml\n{rest}```\n\n"
        f"```sh\nmfem solve {name} --plot {name}.png  # takes some seconds\n```\n"
    )


def page() -> str:
    return "\n".join([INTRODUCTION, *map(section, GALLERY)])


def draw(name: str) -> None:
    figure = plot_solution(mfem.solve(name))
    figure.savefig(PICTURES / f"{name}.png", dpi=min(90, WIDTH / figure.get_figwidth()))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    PICTURES.mkdir(exist_ok=True)
    for example in sys.argv[1:] or GALLERY:
        draw(example)
