"""Noises, and their conversion to the modes and tables that the core works on."""
