"""Run the benchmarks, and rewrite their tables in docs/.

Usage: python -m tests.benchmarks [TOPIC...]

A table goes between its topic's markers, in whichever page has them, or else at the end of
docs/performance.md.
"""

import argparse
import importlib
import inspect
import platform
import re
import sys
import traceback
from importlib.metadata import version
from pathlib import Path

from tests.benchmarks.harness import REPOSITORY, tables

DOCS = REPOSITORY / "docs"
TOPICS = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)


def machine():
    import llvmlite.binding

    from semirings.dense.simd import TILE
    from semirings.threads import thread_count

    return (
        f"{platform.machine()} ({llvmlite.binding.get_host_cpu_name()}), "
        f"{8 * TILE.vector_bytes}-bit vectors, {thread_count()} threads, "
        f"Python {platform.python_version()}, numba {version('numba')}"
    )


def measure(topic):
    """The topic's section of the page. Its rows are printed as they come, with their targets."""
    module = importlib.import_module(f"tests.benchmarks.bench_{topic}")
    title, _, method = inspect.getdoc(module).partition("\n")
    print(f"\n{title}", flush=True)
    rows = []
    for row in module.run():
        rows.append(row)
        figures = "; ".join(f"{heading}: {cell}" for heading, cell in row.cells.items())
        verdict = "" if row.met is None else f" [{'met' if row.met else 'MISSED'}: {row.target}]"
        print(f"{row.what}: {figures}{verdict}", flush=True)
    source = f"From `python -m tests.benchmarks {topic}` on {machine()}."
    parts = [f"## {title.rstrip('.')}", method.strip(), tables(rows), source]
    return "\n\n".join(filter(None, parts))


def publish(topic, section):
    begin, end = f"<!-- begin {topic} -->", f"<!-- end {topic} -->"
    pages = (page for page in sorted(DOCS.glob("*.md")) if begin in page.read_text("utf-8"))
    page = next(pages, DOCS / "performance.md")
    marked = f"{begin}\n{section}\n{end}"
    text, found = re.subn(f"{begin}.*?{end}", lambda _: marked, page.read_text("utf-8"), flags=re.S)
    page.write_text(text if found else f"{text}\n{marked}\n", "utf-8")


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.benchmarks", description=__doc__.splitlines()[0]
    )
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(TOPICS)}; all by default")
    topics = parser.parse_args().topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"no topic {', '.join(sorted(unknown))}; choose from {', '.join(TOPICS)}")
    failed = []
    for topic in topics:
        try:
            section = measure(topic)
        except Exception:  # one missing peer should not cost the other topics their run
            traceback.print_exc()
            failed.append(topic)
        else:
            publish(topic, section)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}. The peers come with: pip install -e '.[bench]'")


if __name__ == "__main__":
    main()
