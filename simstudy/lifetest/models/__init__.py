"""Life models: one distribution under stress, or several joined into one likelihood."""
