"""The mathematics of the criteria: likelihoods, penalties, weights and their synthesis."""
