"""The bundled examples, as ordinary problem files."""

from importlib.resources import files

from mfem._base.errors import InputError
from mfem._base.messages import quoted, suggestion

NAMES = (
    "falcone-1",
    "falcone-2",
    "lq-1d",
    "distance-1d",
    "lq-2d",
    "distance-2d",
    "rotation",
    "double-integrator",
)
"""Those of Akian, Gaubert and Lakhoua (2006), each with the paper's discretization."""

GALLERY = (
    "pendulum",
    "cart-pole",
    "quadrotor",
    "hills",
    "two-discs",
    "zermelo",
    "least-time",
    "moon-lander",
    "goddard",
    "sir",
    "ramsey",
    "discounted-pendulum",
)

BUNDLED = NAMES + GALLERY


def example_text(name: str) -> str:
    """Return the problem file of an example. Its first line is a comment that sums it up."""
    if name.lower() not in BUNDLED:
        raise InputError(f"no example is named {quoted(name)}; {suggestion(name, BUNDLED)}")
    return files(__name__).joinpath(f"{name.lower()}.toml").read_text(encoding="utf-8")
