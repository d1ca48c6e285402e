"""Results and cases on disk."""
