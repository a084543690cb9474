"""The steady-state gas network: finds and checks the optimal dispatch of one outage state.

Nothing here is random, and the package is internal to firmgas. docs/solvers.md describes the method. Terms
used throughout:
- Link: a compressor station, valve, regulator or capacity link. It takes one *mode*: open, forward, reverse
  or closed.
- Offtake: a gas demand or a plant. It is *gated* if it may take gas only while it has its minimum pressure.
- Delivery rule: minimum pressures apply only where gas is withdrawn.
- Point: a vector x of the solver's variables. A *box* is a set of bounds on them, with the allowed modes.
- Checked: accepted by the independent test in `checker.py`.
- Proven: within the tolerance of an upper bound. A *proof* is branch and bound that lowers that bound.
- Parent: the same state with one failure less.
- Work: solver effort, counted in units of one small linear program (LP) and never in seconds.
"""
