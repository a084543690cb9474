"""Fits distributions to outage records, and computes the availability of reliability block diagrams."""
