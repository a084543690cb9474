"""From risk to a decision: standards, the sets of investments that meet them, and least-cost expansion."""
