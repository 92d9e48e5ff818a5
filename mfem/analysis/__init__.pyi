from .budget import error_budget as error_budget
from .players import game as game
from .projection import dual_projection as dual_projection
from .projection import primal_projection as primal_projection
from .reference import measure_error as measure_error
