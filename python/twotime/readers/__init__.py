"""Noises from the data files that users have."""
