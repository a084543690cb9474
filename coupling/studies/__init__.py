"""The studies: each samples or lists states, has them dispatched, and estimates the indices."""
