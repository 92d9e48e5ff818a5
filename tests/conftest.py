from hypothesis import HealthCheck, settings

from mfem._base import progress

# Said once in a process: here, so that no test's output depends on the state of the cache.
progress._note_compilation()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
