"""Relaxations and branch and bound, which limit how much better than a known dispatch the optimum can be."""
