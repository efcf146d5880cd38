"""The mathematics of p-values, Bayes factors and the exploration of means, on bare arrays."""
