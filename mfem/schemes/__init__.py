"""The schemes, and the one function that picks among them."""

from mfem._base.errors import InputError
from mfem.model import features
from mfem.model.problem import Problem
from mfem.schemes.finite_element import FiniteElement
from mfem.schemes.fleming_mceneaney import FlemingMcEneaney
from mfem.schemes.limit import Limit
from mfem.schemes.look_ahead.scheme import LookAhead
from mfem.schemes.policies.scheme import PolicyScheme
from mfem.schemes.scheme import Request, Scheme, StandaloneScheme
from mfem.spaces.discretization import check_choice

SCHEMES: dict[str, Scheme] = {
    scheme.name: scheme
    for scheme in (PolicyScheme(), LookAhead(), FiniteElement(), FlemingMcEneaney(), Limit())
}
"""By name, in the order of preference."""

_STATES_FOR_A_GRID = 3  # with more, a grid that fits a time limit is too coarse to be a fallback


def check_method(method: object) -> None:
    check_choice("method", method, ("auto", *SCHEMES))


def pick(problem: Problem, request: Request) -> tuple[Scheme, str | None]:
    """The first scheme that the request may mean and that takes it, and why, if that is not plain.

    If there is none, the error says what each of them refuses.
    """
    check_method(request.method)
    refusals: list[str] = []
    for scheme in SCHEMES.values():
        if scheme.answers(request):
            if (reason := refusal(scheme, problem, request)) is None:
                merit = scheme.merit if request.method == "auto" else None
                return scheme, "; ".join(refusals) or merit
            refusals.append(f"the scheme {scheme.name} {reason}")
    raise InputError("; ".join(refusals) + _alternatives(problem, request))


def fallback(problem: Problem, request: Request, picked: Scheme) -> Scheme | None:
    """The scheme that `method="auto"` tries next, if its first pick misses the tolerance."""
    if (
        request.method != "auto"
        or request.discretization
        or len(problem.states) > _STATES_FOR_A_GRID
    ):
        return None
    later = list(SCHEMES.values())[list(SCHEMES).index(picked.name) + 1 :]
    able = (s for s in later if s.answers(request) and not refusal(s, problem, request))
    return next(able, None) if isinstance(picked, StandaloneScheme) else None


def require(scheme: Scheme, problem: Problem, request: Request) -> None:
    """Raise the error of `pick`, for a scheme that is already chosen."""
    if reason := refusal(scheme, problem, request):
        raise InputError(f"the scheme {scheme.name} {reason}{_alternatives(problem, request)}")


def refusal(scheme: Scheme, problem: Problem, request: Request) -> str | None:
    """Why the scheme does not take the problem with these options, after "the scheme ..."."""
    if lacking := features.refusal(problem, scheme.takes):
        return lacking.removeprefix("it ")
    if not isinstance(request.discretization, scheme.discretization_type | None):
        return "cannot run on another scheme's discretization"
    return scheme.refusal(problem, request)


def _alternatives(problem: Problem, request: Request) -> str:
    """The schemes that take the problem: with these options, or else with none but `tol`."""
    plain = Request(request.method, request.tol)
    asked = [(request, "")]
    if features.features(problem):
        asked.append((plain, ", with tol and no discretization, stiffness, dt or dx"))
    for each, condition in asked:
        if names := [f'"{s.name}"' for s in SCHEMES.values() if not refusal(s, problem, each)]:
            return f". Take method = {' or '.join(names)} (--method){condition}"
    return ""
