"""Single entries of a Monge kernel, from its formula."""

import numpy as np

from operators.indexing import entries
from operators.monge.entries import entry
from operators.monge.forms import Form
from operators.monge.kernel import MongeKernel
from semirings.arrays import Array
from semirings.jit import kernel


@entries.register
def _(A: MongeKernel, rows: Array, columns: Array) -> Array:
    return A._sign * _look_up(A._form, rows.astype(np.intp), columns.astype(np.intp)) + 0.0


@kernel
def _look_up(form: Form, rows: Array, columns: Array) -> Array:
    values = np.empty(len(rows))
    for k in range(len(rows)):
        values[k] = entry(form, rows[k], columns[k])
    return values
