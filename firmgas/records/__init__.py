"""Outage laws from a user's own records, and the availability that follows from them."""

from firmgas.records.connection import availability
from firmgas.records.fit import fit_outages
from firmgas.records.results import Availability, OutageFit

__all__ = ["Availability", "OutageFit", "availability", "fit_outages"]
