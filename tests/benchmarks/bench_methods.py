"""What the comparison shows

The errors of `mfem compare` on each example, with `argmax` and then with `trajectory`.
"""

import mfem
from mfem.examples import NAMES
from tests.benchmarks.harness import Row


def run():
    for name in NAMES:
        runs, errors = mfem.compare(name).runs, {}
        for each in runs:
            errors.setdefault(each.method, []).append(f"{each.error.largest:.1e}")
        figures = "; ".join(f"`{method}` {', '.join(found)}" for method, found in errors.items())
        yield Row(f"`{name}`, {len(runs[0].discretization.elements):,} elements", figures)
