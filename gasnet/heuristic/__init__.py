"""Local searches, which find good dispatches and prove nothing."""
