"""Pipes that hold gas: isothermal mass balance, with friction and without inertia."""
