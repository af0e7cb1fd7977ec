"""Fit life-test models to real data."""
