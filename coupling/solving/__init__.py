"""Each distinct problem once, on any executor."""
