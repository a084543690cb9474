"""The gas network's own decision in an hour, and how far the operator may depart from it."""
