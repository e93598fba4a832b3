"""What a run returns, and how it is converted and saved."""
