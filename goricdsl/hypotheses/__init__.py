"""From the hypotheses as written to quantities, restrictions and the sets that they describe."""
