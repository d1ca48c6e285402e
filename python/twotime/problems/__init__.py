"""A problem: a system, its noises and its initial values."""
