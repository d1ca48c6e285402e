"""Other ways to get the same numbers, each as fast as we could make it."""
