"""Limits on input. Each is far above real use; past it, input is refused at once."""

PROBLEM_FILE_BYTES = 4 * 2**20
POINT_FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 2**30  # of a solution file that was compressed after it was written

FORMULA_CHARACTERS = 20_000
FORMULA_DEPTH = 40
EXPONENT = 1000
NAME_CHARACTERS = 100
STATES = 32
CONTROLS = 32
PARAMETERS = 1000
CONTROL_POINTS = 10_000
AXIS_NODES = 10**7  # a grid's axes are stored before a solve's memory is estimated

READING_SECONDS = 5.0
DERIVATION_SECONDS = 3.0
