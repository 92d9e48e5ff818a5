"""The scalar products <z, w> and <z, S^dt w> of one setting, by the best means that it allows.

In order of preference: a formula for the maximizer; a global search for each pair of centers; and,
when there are too many pairs for that, the maximum over a fine sample of X.
"""

from typing import Any

import numpy as np

import operators
from mfem._base.errors import InputError
from mfem.assembly.contact import contact, is_standard
from mfem.assembly.quadratics import multiplied_out
from mfem.assembly.semigroup import advanced_contact, advanced_pair
from mfem.assembly.setting import Setting
from mfem.geometry.grid import Floats, Points, as_array
from mfem.geometry.sets import Box
from mfem.spaces import Space
from mfem.spaces.base import indexed_centers, tensor_product
from mfem.spaces.kernels import PairFunction, kernel
from operators import KernelOperator, LinearOperator
from semirings import complete_max_plus

_MOST_SEARCHED_PAIRS = 2**20  # in one dimension
_MOST_NUMERICAL_HAMILTONIANS = 2**22
# Adding this share of dt H to z + w picks, of all the maximizers, the one where H is greatest.
_TIE_BREAK = 1e-6


def mass_of(setting: Setting) -> LinearOperator:
    """M, the matrix of <z, w>."""
    tests, elements, domain = setting.tests, setting.elements, setting.domain
    if _is_sampled(setting):  # as the stiffness is, so that their sampling errors cancel
        return sampled_mass(tests, elements, setting.nodes)
    rows, columns = tests.factors(), elements.factors()
    if (
        rows
        and columns
        and is_standard(tests)
        and is_standard(elements)
        and isinstance(domain, Box)
    ):
        return tensor_product(list(map(_monge_mass, rows, columns, domain.low, domain.high)))
    return _products(tests.value_at, elements.value_at, contact(tests, elements, domain), setting)


def stiffness_of(setting: Setting) -> LinearOperator:
    """K, the matrix of <z, S^dt w>."""
    tests, elements = setting.tests, setting.elements
    f, g = advanced_pair(setting)
    if _is_sampled(setting):
        if setting.stiffness == "argmax":
            raise InputError(
                f'stiffness "argmax" would search for the maximizer of each of {len(tests)} x '
                f"{len(elements)} pairs of these functions: take a larger dx (--dx), or "
                'stiffness = "hamiltonian" or "trajectory" (--stiffness)'
            )
        nodes = setting.nodes
        return kernel(f, nodes, indexed_centers(tests)).T @ advanced_kernel(g, nodes, setting)
    if setting.stiffness != "argmax":
        return _products(f, g, advanced_contact(setting), setting)
    maximizer = contact(tests, elements, setting.domain)
    if maximizer is not None:
        return _products(f, g, maximizer, setting)
    return _searched(f, g, _blend(tests.value_at, f), _blend(elements.value_at, g), setting)


def sampled_mass(tests: Space, elements: Space, nodes: Points) -> LinearOperator:
    return tests.at(nodes).T @ elements.at(nodes)


def advanced_kernel(entry: PairFunction, rows: Points, setting: Setting) -> LinearOperator:
    """The kernel of an entry that calls the Hamiltonian, with a column for each element."""
    count = len(rows) * len(setting.elements)
    if not setting.has_formula and count > _MOST_NUMERICAL_HAMILTONIANS:
        raise _too_many_hamiltonians(count)
    return kernel(entry, rows, indexed_centers(setting.elements))


def _is_sampled(setting: Setting) -> bool:
    tests, elements, domain = setting.tests, setting.elements, setting.domain
    if setting.stiffness == "argmax":
        if contact(tests, elements, domain) is not None:
            return False
    elif advanced_contact(setting) is not None:
        return False
    elif not setting.has_formula:  # a search calls H some hundred times for each pair
        return True
    return len(tests) * len(elements) * domain.dimension**3 > _MOST_SEARCHED_PAIRS


def _products(
    f: PairFunction, g: PairFunction, maximizer: PairFunction | None, setting: Setting
) -> LinearOperator:
    if maximizer is None:
        return _searched(f, g, f, g, setting)

    def entry(y: Floats, center: Floats) -> Any:
        x = maximizer(y, center)
        return f(x, y) + g(x, center)

    window = setting.window.bounding_box
    fastest = multiplied_out(entry, window) if setting.is_quadratic else entry
    return advanced_kernel(fastest, setting.tests.centers, setting)


def _searched(
    f: PairFunction, g: PairFunction, guide_f: PairFunction, guide_g: PairFunction, setting: Setting
) -> LinearOperator:
    """f + g where the sum of the guides is greatest."""
    from mfem.assembly.supremum import maximizers

    x = maximizers(guide_f, guide_g, setting)
    ys, centers = as_array(setting.tests.centers), as_array(setting.elements.centers)
    with np.errstate(all="ignore"):
        return KernelOperator(complete_max_plus, f(x, ys[:, None]) + g(x, centers), copy=False)


def _blend(plain: PairFunction, advanced: PairFunction) -> PairFunction:
    return lambda x, center: (1 - _TIE_BREAK) * plain(x, center) + _TIE_BREAK * advanced(x, center)


def _monge_mass(test: Space, element: Space, low: float, high: float) -> LinearOperator:
    shapes = {
        f"{role}_{name}": getattr(space, name)[0]
        for role, space in (("row", test), ("column", element))
        for name in ("hessian", "slope")
        if hasattr(space, name)
    }
    rows, columns = as_array(test.centers)[:, 0], as_array(element.centers)[:, 0]
    return operators.MongeKernel.mass(rows, columns, interval=(low, high), **shapes)


def _too_many_hamiltonians(count: int) -> InputError:
    return InputError(
        f"H has no closed form, and would be maximized numerically {count:.2g} times: take "
        'stiffness = "trajectory" (--stiffness), which does not need H, give the key hamiltonian, '
        "or take a larger dx (--dx)"
    )
