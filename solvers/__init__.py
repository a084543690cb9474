"""Thin adapters to HiGHS, SCIP and Ipopt. Internal to firmgas."""
