"""Compare a summary with the numbers that a paper printed."""
