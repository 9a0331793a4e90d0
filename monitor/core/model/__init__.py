"""A model is a tape of prices and the estimators that read it. Portfolios see it as a market."""
