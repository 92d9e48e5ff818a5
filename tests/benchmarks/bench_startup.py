"""Start-up

Each command runs twice, in a fresh process each time, with a cache of compiled code that starts
empty. A function counts as compiled when numba runs any of its passes on it.
"""

import tempfile

from tests.benchmarks.harness import Row, duration, footprint

COMMANDS = [
    "compare distance-1d",
    "solve lq-2d",
    "solve double-integrator",
    "solve pendulum --tol 1e-2",
]

COUNTED = """
import os

os.environ["NUMBA_CACHE_DIR"] = {cache!r}
from numba.core import event
from mfem.cli import main

with event.install_recorder("numba:run_pass") as recorder:
    main({arguments!r}, standalone_mode=False)
print(len({{(e.data["module"], e.data["qualname"]) for _, e in recorder.buffer}}))
"""


def two_runs(command):
    with tempfile.TemporaryDirectory() as cache:
        runs = [footprint(COUNTED.format(cache=cache, arguments=command.split())) for _ in range(2)]
    first, second = (int(run.output.splitlines()[-1]) for run in runs)
    cold, warm = (duration(run.seconds) for run in runs)
    cells = {
        "first run": cold,
        "functions compiled": first,
        "second run": warm,
        "compiled again": second,
    }
    what = f"`mfem {command}`"
    return Row(what, cells, "none compiled again", second == 0)


def run():
    yield from map(two_runs, COMMANDS)
