"""Whether the disease dies out: the invasion rate, thresholds and the report."""
