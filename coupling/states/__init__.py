"""Sampling and enumeration: which states and years a study evaluates, and the weight of each.

Terms used throughout: a component's *amount* is its number of available units, or for a supply its available
share. A *level* is an index into its possible amounts. A *column* is one independent random quantity, usually
a component. A *tilt* is an exponentially tilted distribution for importance sampling, and a *lean* is its
parameter for one component. The *pilot* is a small preliminary sample to which the tilts are fitted.
docs/intervals.md and docs/methods.md give the formulas.
"""
