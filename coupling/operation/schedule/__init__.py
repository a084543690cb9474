"""The gas schedule of an hour, its redispatch for the grid's sake, and the flows of the gas stores."""
