"""What every layer may use: checks, errors, progress, executors and caches."""
