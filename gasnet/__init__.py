"""The steady-state gas network: finds and checks the optimal dispatch of one outage state.

Nothing here is random, and the package is internal to firmgas. docs/solvers.md describes the method.

Terms used throughout: a *link* is a compressor station, valve, regulator or capacity link, and takes one
*mode* (open, forward, reverse or closed). An *offtake* is a gas demand or a plant. A *point* is a vector of
the solver's variables, and a *box* a set of bounds on them. Under the *delivery rule*, minimum pressures
apply only where gas is withdrawn. *Work* is measured in small linear programs (LPs), never in seconds.
"""
