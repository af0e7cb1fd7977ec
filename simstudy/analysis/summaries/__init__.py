"""Reduce results to a summary of performance measures, and look numbers up in it."""
