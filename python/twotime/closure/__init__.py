"""The moment equations under Gaussian closure: their settings, stepping and long-time limit."""
