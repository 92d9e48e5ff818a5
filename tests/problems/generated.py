"""Seeded random problems whose values are known in closed form, with and without each key."""

import math

import numpy as np
import sympy as sp

import mfem


def generated(seed):
    """A problem with `exact`. The seeds take the families in turn."""
    random = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    return mfem.Problem(name=f"{family.__name__}-{seed}", sense="min", **family(random))


def draw(random, low, high):
    return round(float(random.uniform(low, high)), 2)


def inverse(random):
    """The running cost is made from a chosen value, by the Hamilton-Jacobi equation."""
    n = int(random.integers(1, 4))
    x, (s, t, u) = sp.symbols(f"x:{n}", real=True), sp.symbols("s t u", real=True)
    rate, is_timed = draw(random, 0.1, 1) * random.integers(2), random.integers(2)
    horizon, weight = draw(random, 0.5, 2), draw(random, 0.3, 2)

    def wave():
        return draw(random, -1, 1) * sp.sin(
            sum(draw(random, -2, 2) * each for each in x) + is_timed * s
        )

    value = sum(draw(random, 0.3, 1) * each**2 for each in x) + wave() / 2
    drift = [draw(random, -1, 0.5) * each + wave() for each in x]
    gains = [draw(random, 0.5, 1.5) for _ in x]
    slope = sum(g * value.diff(each) for g, each in zip(gains, x, strict=True))
    along = value.diff(s) + sum(f * value.diff(each) for f, each in zip(drift, x, strict=True))
    return {
        "states": x,
        "controls": [u],
        "time": s,
        "dynamics": [f + g * u for f, g in zip(drift, gains, strict=True)],
        "running": weight * u**2 / 2 + slope**2 / (2 * weight) - along + rate * value,
        "terminal": value,
        "discount": rate,
        "horizon": horizon,
        "region": mfem.Box([[-1, 1]] * n),
        "exact": value.subs(s, horizon - t),
    }


def targets(random):
    """The nearest of several targets, each with its own prize: a hill for each."""
    places = [(draw(random, -2, 2), draw(random, -2, 2), draw(random, 0, 0.7)) for _ in range(3)]
    squares = [(f"((x - {a})^2 + (y - {b})^2)", prize) for a, b, prize in places]
    return {
        **_PLANE,
        "running": "(u^2 + w^2)/2",
        "terminal": f"min({', '.join(f'{d}/2 + {prize}' for d, prize in squares)})",
        "horizon": draw(random, 0.3, 2),
        "exact": f"min({', '.join(f'{d}/(2*(1 + t)) + {prize}' for d, prize in squares)})",
    }


def rendezvous(random):
    """The least energy that takes a cart to a given place and speed."""
    return {
        "states": ["x", "v"],
        "controls": ["u"],
        "parameters": {"a": draw(random, -1, 1), "b": draw(random, -1, 1)},
        "dynamics": ["v", "u"],
        "running": "u^2/2",
        "final": ["x == a", "v == b"],
        "horizon": draw(random, 0.5, 3),
        "region": mfem.Box([[-1, 1], [-1, 1]]),
        "exact": "6*(a - x - v*t)^2/t^3 - 6*(a - x - v*t)*(b - v)/t^2 + 2*(b - v)^2/t",
    }


def crossing(random):
    """The least time to a disc in a steady current, with or without a discount."""
    rate = draw(random, 0.1, 1) * random.integers(2)
    time = "(b + sqrt(b^2 + (1 - c^2)*(d^2 + y^2 - r^2)))/(1 - c^2)"
    time = time.replace("b", "(c*d - r)").replace("d", "(x - a)")
    return {
        **_PLANE,
        "parameters": {
            "a": draw(random, 2, 3),
            "r": draw(random, 0.05, 0.6),
            "c": draw(random, -0.5, 0.5),
        },
        "definitions": {"away": "(x - a)^2 + y^2"},
        "dynamics": ["u + c", "w"],
        "running": 1,
        "final": ["away <= r^2"],
        "free_end": True,
        "discount": rate,
        "horizon": 10,
        "control_set": mfem.Ball([0, 0], 1),
        "exact": f"(1 - exp(-{rate}*{time}))/{rate}" if rate else time,
    }


def obstacle(random):
    """The least energy to a point behind a disc at the origin: a taut string, on either side."""
    a, r = draw(random, 1, 2), draw(random, 0.2, 0.8)
    arc = f"(pi - abs(atan(y/x)) - acos(r/sqrt(x^2 + y^2)) - {math.acos(r / a)})"
    around = f"sqrt(x^2 + y^2 - r^2) + sqrt(a^2 - r^2) + r*{arc}"
    return {
        **_PLANE,
        "parameters": {"a": a, "r": r},
        "running": "u^2 + w^2",
        "constraints": ["x^2 + y^2 >= r^2"],
        "final": ["x == a", "y == 0"],
        "horizon": draw(random, 0.5, 2),
        "region": mfem.Box([[-2, -1], [-draw(random, 0.2, 1.5), draw(random, 0.2, 1.5)]]),
        "exact": f"where({arc} > 0, ({around})^2, (x - a)^2 + y^2)/t",
    }


def wall(random):
    """A pull toward a point beyond a wall, written in one of the three ways to say so."""
    ways = [
        {"constraints": ["x <= b"]},
        {"state_space": mfem.Box([[-math.inf, 1]])},
        {"running": "u^2/2 + where(x <= b, 0, inf)"},
    ]
    end = "min((x + a*t)/(1 + t), b)"
    return {
        "states": ["x"],
        "controls": ["u"],
        "parameters": {"a": draw(random, 1.2, 3), "b": 1},
        "dynamics": ["u"],
        "running": "u^2/2",
        "terminal": "(x - a)^2/2",
        "horizon": draw(random, 0.3, 2),
        "region": mfem.Box([[-2, 1]]),
        "exact": f"({end} - x)^2/(2*t) + ({end} - a)^2/2",
        **ways[random.integers(3)],
    }


def gears(random):
    """The least time to a mark with a finite set of speeds, which no Newton step can take."""
    rate, is_timed = draw(random, 0.1, 1) * random.integers(2), random.integers(2)
    time = "max((x - r)/a, (-x - r)/b, 0)"
    discounted = f"(1 - exp(-{rate}*{time}))/{rate}" if rate else time
    return {
        "states": ["x"],
        "controls": ["u"],
        "parameters": {
            "a": draw(random, 0.5, 2),
            "b": draw(random, 0.5, 2),
            "r": draw(random, 0.02, 0.3),
        },
        "dynamics": ["u"],
        "final": ["abs(x) <= r"],
        "free_end": True,
        "horizon": 3,
        "control_set": {"points": ["-a", 0.1, "b"]},
        "region": mfem.Box([[-1, 1]]),
        **(
            {"time": "s", "running": "1 + s", "exact": f"{time}*(4 - t + {time}/2)"}
            if is_timed
            else {"running": 1, "discount": rate, "exact": discounted}
        ),
    }


def toll(random):
    """A strip that costs by the time spent in it, however narrow, on the way to a target."""
    width, price = round(10 ** random.uniform(-2.5, -0.7), 4), draw(random, 0.1, 0.4)
    return {
        "states": ["x"],
        "controls": ["u"],
        "dynamics": ["u"],
        "running": f"where(abs(x) < {width / 2}, {price / width}, 0)",
        "terminal": "abs(x - 1)",
        "horizon": draw(random, 1.5, 2.5),
        "control_set": mfem.Box([[-1, 1]]),
        "region": mfem.Box([[-1, -0.5]]),
        "exact": f"{price} + max(1 - x - t, 0)",
    }


def linear_quadratic(n):
    """A chain of n/2 masses on springs, with a force on every fourth."""
    x, v, u = (
        sp.symbols(f"{name}:{count}")
        for name, count in zip("xvu", (n // 2, n // 2, -(-n // 8)), strict=True)
    )
    ends = [0, *x, 0]
    forces = [
        ends[i] - 2 * ends[i + 1] + ends[i + 2] + int(i % 4 == 0) * u[i // 4] for i in range(n // 2)
    ]
    return mfem.Problem(
        name=f"chain-{n}",
        sense="min",
        states=[*x, *v],
        controls=u,
        dynamics=[*v, *forces],
        running=sum(each**2 for each in (*x, *v, *u)) / 2,
        horizon=2,
        region=mfem.Box([[-1, 1]] * n),
    )


_PLANE = {
    "states": ["x", "y"],
    "controls": ["u", "w"],
    "dynamics": ["u", "w"],
    "region": mfem.Box([[-1, 1], [-1, 1]]),
}
FAMILIES = [inverse, targets, rendezvous, crossing, obstacle, wall, gears, toll, inverse, inverse]
