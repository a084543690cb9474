"""Results as people read them: summaries for the terminal and notebooks, the report, and maps."""
