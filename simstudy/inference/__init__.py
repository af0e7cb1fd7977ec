"""Maximum likelihood and confidence intervals, for any model."""
