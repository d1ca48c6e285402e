"""The calls that follow the moments in time, and their results."""
