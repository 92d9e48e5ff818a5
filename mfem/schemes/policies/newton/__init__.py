"""Newton's method on one run's controls (differential dynamic programming), compiled once.

The kernels minimize a cost. They read a problem's formulas from a tape, so no problem is ever
compiled. From the bottom up:

| Module | Job |
|---|---|
| `layout` | The arrays that the kernels share |
| `tape` | Evaluates formulas |
| `bounds`, `conditions` | The barrier of the control set, and the penalty of the other conditions |
| `rollout` | Runs a policy |
| `backward` | Finds the Newton step and the feedback gains |
| `mesh` | Measures the error of each interval in time |
| `course` | Tells runs on different hills apart |
| `descent` | Iterates those to a local optimum |
| `batch` | Picks the policies to start from, for many points |
"""
