"""What linear, generalized linear and mixed models share: the formula, its design and its names."""
