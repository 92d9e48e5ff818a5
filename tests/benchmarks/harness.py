"""What every benchmark uses: paired timing, peak memory, and the rows of its table."""

import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
GIB = 2**30


@dataclass(frozen=True)
class Row:
    """The figures of one case: a dict from column headings to cells, or a single cell.

    Rows that follow each other with one `what` share a line, and lines with the same headings share
    a table. `target` and `met` go to the terminal only; `met` is None where there is no target.
    """

    what: str
    measured: dict[str, str] | str
    target: str = ""
    met: bool | None = None

    @property
    def cells(self):
        return self.measured if isinstance(self.measured, dict) else {"measured": self.measured}


def at_least(what, value, target, form="{:.2f}×", note="", column="measured"):
    """A figure under the heading `column`. A `note` adds cells: a dict, a `Comparison` or text."""
    cells = {column: form.format(value)} | _cells(note)
    return Row(what, cells, f"{column} ≥ {form.format(target)}", bool(value >= target))


def at_most(what, value, target, form="{:.2f}×", note="", column="measured"):
    cells = {column: form.format(value)} | _cells(note)
    return Row(what, cells, f"{column} ≤ {form.format(target)}", bool(value <= target))


def _cells(note):
    if isinstance(note, Comparison):
        return note.times()
    return note if isinstance(note, dict) else {"note": note} if note else {}


def tables(rows):
    """The rows as Markdown."""
    lines = {}
    for what, group in groupby(rows, attrgetter("what")):
        cells = {heading: cell for row in group for heading, cell in row.cells.items()}
        lines.setdefault(tuple(cells), []).append(_line(what, *cells.values()))
    return "\n\n".join(
        "\n".join([_line("case", *headings), "|---" * (1 + len(headings)) + "|", *body])
        for headings, body in lines.items()
    )


def _line(*cells):
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


@dataclass(frozen=True)
class Comparison:
    """The median of baseline time over our time, pair by pair, and each side's median seconds."""

    speedup: float
    ours: float
    baseline: float

    def times(self, ours="time", baseline="baseline's time"):
        """Both times, under those headings."""
        return {ours: duration(self.ours), baseline: duration(self.baseline)}

    def __str__(self):
        return f"{duration(self.ours)} against {duration(self.baseline)}"


def compare(ours, baseline, *, pairs=7, warm_up=True):
    """Time two calls in alternation, so that a machine whose speed drifts treats both alike."""
    mine, theirs = zip(*alternate(ours, baseline, rounds=pairs, warm_up=warm_up), strict=True)
    ratios = (b / a for a, b in zip(mine, theirs, strict=True))
    return Comparison(statistics.median(ratios), statistics.median(mine), statistics.median(theirs))


def alternate(*calls, rounds=7, warm_up=True):
    """The seconds of each call in each round. Every other round runs in reverse order."""
    if warm_up:
        for call in calls:
            call()
    table = []
    for number in range(rounds):
        step = -1 if number % 2 else 1
        table.append([_sample(call) for call in calls[::step]][::step])
    return table


def seconds(call, *, repeats=5, warm_up=True):
    """The median time of a call."""
    return statistics.median(row[0] for row in alternate(call, rounds=repeats, warm_up=warm_up))


def timed(function, *arguments, **options):
    """The result of one call, and its seconds."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def _sample(call, shortest=0.02):
    start, count = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < shortest or not count:
        call()
        count += 1
    return elapsed / count


@contextmanager
def threads(count):
    """Hold this thread's kernels to so many threads."""
    import numba

    before = numba.get_num_threads()
    numba.set_num_threads(count)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def duration(value):
    """Seconds, in the unit that reads best."""
    for unit, scale in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= 0.9995 * scale:
            return f"{value / scale:.3g} {unit}"
    return f"{value * 1e9:.3g} ns"


@dataclass(frozen=True)
class Footprint:
    peak_bytes: int
    seconds: float
    output: str


# Linux's ru_maxrss starts at the parent's size when the child is forked; VmHWM does not.
_REPORT_PEAK = """
import atexit, pathlib, re, resource

@atexit.register
def _report_peak():
    status = pathlib.Path("/proc/self/status")
    if status.exists():
        print(1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
    else:
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def footprint(code):
    """Run Python source in a fresh process: its peak resident memory, wall time and output."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _REPORT_PEAK + code]
    printed = subprocess.run(command, cwd=REPOSITORY, stdout=subprocess.PIPE, text=True, check=True)
    output, _, peak = printed.stdout.rstrip().rpartition("\n")
    return Footprint(int(peak), time.perf_counter() - start, output)
