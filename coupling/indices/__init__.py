"""Turns dispatched hours and states into indices with their intervals, and into the tables of a result."""
