"""The random-phase Monte Carlo."""
