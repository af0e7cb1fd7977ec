"""Users' formulas: read from text or traced from NumPy, rewritten for accuracy, and evaluated."""
