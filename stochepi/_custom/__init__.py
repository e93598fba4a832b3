"""From the text of a user's model to programs for the core, and to its analysis."""
