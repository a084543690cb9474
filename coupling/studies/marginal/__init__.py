"""Marginal capacity credit: the fall in EENS for one more MW of a resource, over that for a perfect MW.

Either fall is called an *impact*. A perfect, or firm, MW is one that is always available.
"""
