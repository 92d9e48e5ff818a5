"""The constants that steer the choice of elements. Newton's own are in `newton.descent`."""

DEFAULT_TOLERANCE = 0.01
"""Of the value's range."""
LEAST_RANGE = 0.01
"""Of a typical cost: what stands for the range of one start, or of a value that is constant."""
ACCURACY = 1 / 3
"""Of the tolerance, for one local optimum. The rest is left for hills and for the tail."""
SAFETY = 1.5
"""The estimate over the largest error that a sample showed."""

MOST_NEIGHBOURS = 12
"""In many states the nearest elements are all about as far, and more of them add little."""
FARTHER = 3
"""A search tries this many times the elements that a reading does."""
RIVALS = 3
"""How many runs that go different ways are improved. A kink seldom joins more hills."""
POOL = 509
"""Guesses that are made at once. A prime, so that the starts draw different sets of them."""
GUESSES_COMPARED = 24
"""Running this many guesses costs about as much as improving one."""
READING_GUESSES = 6
"""Improved where the elements cannot be relied on. One cold start in four may succeed."""
AUDIT_GUESSES = 2
"""Improved at each fresh point. A hill that one point finds is handed on by its element."""

FIRST_POINTS = 9
"""The corners and the center of three states: enough to see the range."""
FIRST_ROUND = 32
MOST_A_ROUND = 256
"""Rounds double between these, so that early elements serve later points."""
CLEAN_POINTS = 32
CLEAN_POINTS_WITH_HILLS = 224
CLEAN_POINTS_AFTER_MISSES = 512
"""Fresh points in a row that must be within the tolerance. With one hill, the error is that of a
local optimum, which each reading measures for itself. A hill can hide on a small part.
A line needs a third as many."""
CLEAN_SEARCHES = 8
"""The same for each point of a finite region, where only the guesses are fresh."""
MOST_POINTS = 8192
"""An error that this many points do not remove is not one of too few elements."""
WORTH_AN_ELEMENT = 0.003
"""Of a typical cost. A reading's Newton steps make up a smaller loss at once."""

REFINEMENT = 8
"""How much more accurate an audit is than a reading."""
UNCONFIRMED = 2
"""In units of the accuracy, the error of a run whose refinement failed."""
CHECKS = 512
"""Steps that confirm a reward, if a formula can have a narrow feature. An audit takes more."""
MOST_TIGHTENINGS = 3
"""How often the accuracy is raised because an audit's finer runs disagreed."""

TAIL = 1 / 8
"""Of the tolerance, for what is cut off an endless horizon."""
MOST_DOUBLINGS = 12
"""From the problem's natural time. A longer run needs more intervals than it may have."""
SHORT = 4
"""Natural times, over which a guess with no feedback still tells something."""
SEARCHED_DOUBLINGS = 2
"""From there. Over a longer time a guess seldom beats the run that was doubled."""
MOST_HALVINGS = 7
"""Of a horizon over which the guesses run away, or all fail."""
