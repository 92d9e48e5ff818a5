"""Run the snippets and commands of the manual, each page in an empty folder of its own.

A `toml` or `csv` block that starts with `# name.ext` is saved under that name. An `mfem` command
must exit with 0, unless a comment after it says `exits with 3`. If the comment starts with `takes`,
as in `takes a minute`, only its flags are checked.
"""

import re
import shlex
import sys
from pathlib import Path
from types import ModuleType

import pytest
from click.testing import CliRunner

import mfem
from docs import build_api, build_gallery
from mfem.cli import main
from mfem.examples import GALLERY
from mfem.plots import plot_solution

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:\.venv/bin/|python -m )?mfem (.*?)(?: > (\S+))?(?: +# (.*))?")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def run_command(line, output, comment):
    name, *arguments = words = shlex.split(line)
    if comment.startswith("takes"):
        main.commands[name].make_context(name, arguments)
        return
    status = re.search(r"exits with (\d+)", comment)
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == (int(status[1]) if status else 0), f"mfem {line}\n{result.output}"
    if output:
        Path(output).write_text(result.stdout, encoding="utf-8")


@every_page
def test_snippets_and_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tests").symlink_to(ROOT / "tests")
    module = ModuleType(f"manual_{page.stem}")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    text = page.read_text(encoding="utf-8")
    assert text.count("```") == 2 * len(BLOCK.findall(text)), "a block is indented or left open"
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        assert language in ("python", "sh", "toml", "csv", "text", "math", ""), "it would not run"
        if language == "python":
            padding = "\n" * text.count("\n", 0, block.start(2))  # for the page's line numbers
            exec(compile(padding + body, page, "exec"), vars(module))
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                if command := COMMAND.fullmatch(line):
                    run_command(*command.groups(default=""))
        elif name := re.match(r"# (\S+\.(toml|csv))\n", body):
            Path(name[1]).write_text(body, encoding="utf-8")


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^):\s]+)\)", re.sub("`[^`]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = prose(PAGES[0])
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme]


def test_ci_runs_the_readmes_two_commands():
    script, readme = ((ROOT / name).read_text("utf-8") for name in (".ci/run", "README.md"))
    commands = re.findall(r"# The README's \w+ command\.\n(.*?)(?: \|\| .*)?\n", script)
    assert len(commands) == 2 and set(commands) <= set(readme.splitlines())


def test_the_api_reference_is_current():
    assert build_api.PAGE.read_text("utf-8") == build_api.page(), "run python -m docs.build_api"


def test_the_gallery_is_current():
    expected = build_gallery.page()
    assert build_gallery.PAGE.read_text("utf-8") == expected, "run python -m docs.build_gallery"


@pytest.mark.parametrize("name", GALLERY)
def test_a_gallery_problem_is_solved_and_drawn_from_one_start(name):
    problem = mfem.load_problem(name)
    box = problem.region.bounding_box
    start = box.low + 0.7 * (box.high - box.low)
    if not problem.average:  # which needs a grid
        problem = problem.replace(region=mfem.FiniteSet([start]))
    solution = mfem.solve(problem, tol=1e-2)
    assert solution.converged and plot_solution(solution).axes
    if not problem.average:
        assert solution.trajectory(start).reward == pytest.approx(solution(start)[0], abs=1e-2)
