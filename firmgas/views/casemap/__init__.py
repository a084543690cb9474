"""`Case.plot`: both networks of a case and their links, from its tables alone."""

from firmgas.views.casemap.figure import case_figure

__all__ = ["case_figure"]
