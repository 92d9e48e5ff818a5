from dataclasses import replace

from mfem.adaptive.refinement import Refinement


def solve_to_tolerance(problem, tol, method, stiffness, dt, dx, resources):
    o = Refinement(problem, tol, dt, dx, resources).run()
    return replace(
        o.level.solution,
        tol=o.tol,
        error_estimate=o.estimate,
        warnings=[o.obstacle] if o.obstacle else [],
    )
