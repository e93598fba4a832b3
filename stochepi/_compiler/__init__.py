"""From a system of flows to programs for the core's register machine."""
