"""Books are valued at a model's prices and betas, and their drift raises alerts."""
