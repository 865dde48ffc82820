"""What changed in the expected shortfall between two models, and why."""
