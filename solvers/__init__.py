"""Adapters to HiGHS, SCIP and Ipopt, a search tree and a compiled simplex method. Internal to firmgas."""
