"""Statements of the gas problem: the Pyomo model, and the reduced arrays that the fast solvers work on."""
