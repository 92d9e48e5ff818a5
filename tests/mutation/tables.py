"""Every change to one cell in the tables of small semirings, judged from the definitions."""

from functools import reduce
from itertools import product

import semirings as sr


def _tables(size, add, mul):
    """The tables of an idempotent semiring on range(size), found by brute force."""
    values = range(size)

    def greatest(holds):
        return reduce(add, filter(holds, values))

    def leq(a, b):
        return add(a, b) == b

    def star(a):
        return reduce(lambda total, _: add(1, mul(a, total)), values, 1)

    operations = {
        "add": add,
        "mul": mul,
        "meet": lambda a, b: greatest(lambda x: leq(x, a) and leq(x, b)),
        "left_residual": lambda a, b: greatest(lambda x: leq(mul(a, x), b)),
        "right_residual": lambda b, a: greatest(lambda x: leq(mul(x, a), b)),
    }
    tables = {name: _table(size, operation) for name, operation in operations.items()}
    return tables | {"star": {(a,): star(a) for a in values}}


def _table(size, operation):
    return {pair: operation(*pair) for pair in product(range(size), repeat=2)}


def _ring(size):
    add, mul = (lambda a, b: (a + b) % size), (lambda a, b: a * b % size)
    return {"add": _table(size, add), "mul": _table(size, mul)}


def _is_sound(size, tables):
    values = range(size)
    if any(result not in values for table in tables.values() for result in table.values()):
        return False
    add, mul = tables["add"], tables["mul"]
    is_semiring = all(
        add[a, b] == add[b, a]
        and add[add[a, b], c] == add[a, add[b, c]]
        and mul[mul[a, b], c] == mul[a, mul[b, c]]
        and mul[a, add[b, c]] == add[mul[a, b], mul[a, c]]
        and mul[add[b, c], a] == add[mul[b, a], mul[c, a]]
        and (add[0, a], mul[1, a], mul[a, 1], mul[0, a], mul[a, 0]) == (a, a, a, 0, 0)
        for a, b, c in product(values, repeat=3)
    )
    if not is_semiring or "meet" not in tables:
        return is_semiring
    return add[1, 1] == 1 and tables == _tables(size, lambda *k: add[k], lambda *k: mul[k])


def _semiring(size, tables):
    operations = {name: lambda *key, table=table: table[key] for name, table in tables.items()}
    top = {"top": size - 1} if "meet" in tables else {}
    return sr.custom_semiring("tables", zero=0, one=1, elements=range(size), **operations, **top)


def _in_group(a, b):
    """The product of two subsets of the group of order 2, each written as bits."""
    return (a if b & 1 else 0) | ([0, 2, 1, 3][a] if b & 2 else 0)


def _lopsided(a, b):
    """A product on the chain 0 < 2 < 1 < 3, in which 2 ⊗ 3 is not 3 ⊗ 2."""
    return a * b if min(a, b) < 2 else a


# In each, 0 is the zero, 1 the one, and the last element the top if there is an order.
ALL = {
    "integers modulo 2": (2, _ring(2)),  # one change makes it the Boolean semiring
    "integers modulo 4": (4, _ring(4)),
    "subsets of a group": (4, _tables(4, int.__or__, _in_group)),
    "a chain": (4, _tables(4, lambda a, b: max(a, b, key=[0, 2, 1, 3].index), _lopsided)),
}


def mutants(size, tables):
    """Each change, the semiring that has it, and whether that is sound all the same."""
    yield "none", _semiring(size, tables), _is_sound(size, tables)
    for name, table in tables.items():
        for key, value in product(table, range(size + 1)):  # `size` is no element
            if value != table[key]:
                changed = tables | {name: table | {key: value}}
                yield f"{name}{key} = {value}", _semiring(size, changed), _is_sound(size, changed)
