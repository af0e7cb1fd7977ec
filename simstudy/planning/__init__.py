"""Optimal test plans, from expected information at a study's true parameters."""
