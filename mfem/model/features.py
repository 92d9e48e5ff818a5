"""What a problem asks of a scheme, beyond rewards over a fixed horizon on a region with volume.

A scheme lists the features that it takes, so one that is added here is refused until it does.
"""

import math
from enum import Flag, auto
from typing import TYPE_CHECKING

from mfem.geometry.sets import has_volume
from mfem.model.checks import broken_at_start
from mfem.model.standard_form import depends_on_time, standard_form

if TYPE_CHECKING:
    from mfem.model.problem import Problem


class Feature(Flag):
    NONE = 0
    TIME = auto()
    DISCOUNT = auto()
    CONSTRAINTS = auto()
    FINAL = auto()
    EQUALITIES = auto()
    FREE_END = auto()
    ENDLESS = auto()
    AVERAGE = auto()
    THIN_REGION = auto()


_WORDING = {
    Feature.TIME: "formulas that depend on the time (time)",
    Feature.DISCOUNT: "a discount",
    Feature.CONSTRAINTS: "constraints, or a running reward that is infinite in the region",
    Feature.FINAL: "the key final",
    Feature.EQUALITIES: "an equality among the conditions (final, constraints)",
    Feature.FREE_END: "a free end (free_end)",
    Feature.ENDLESS: 'an endless horizon (horizon = "inf")',
    Feature.AVERAGE: "an average reward (average)",
    Feature.THIN_REGION: "a region of points, or with a side of no width",
}


def features(problem: "Problem") -> Feature:
    """The features that a problem has."""
    form, region = standard_form(problem), problem._region
    # A running reward that is infinite only away from the region is a formula like any other.
    is_barred = form.path_condition.has(*problem.controls) or (region and broken_at_start(problem))
    present = {
        Feature.TIME: depends_on_time(problem),
        Feature.DISCOUNT: problem.discount > 0,
        Feature.CONSTRAINTS: problem.constraints or is_barred,
        Feature.FINAL: problem.final,
        Feature.EQUALITIES: form.path_equalities or form.final_equalities,
        Feature.FREE_END: problem.free_end,
        Feature.ENDLESS: problem.horizon == math.inf,
        Feature.AVERAGE: problem.average,
        Feature.THIN_REGION: region is not None and not has_volume(region),
    }
    return Feature(sum(feature.value for feature, has in present.items() if has))


def refusal(problem: "Problem", taken: Feature = Feature.NONE) -> str | None:
    """Why what takes only those features cannot take the problem, as "it does not take ..."."""
    missing = [_WORDING[feature] for feature in features(problem) & ~taken]
    return f"it does not take {', or '.join(missing)}" if missing else None
