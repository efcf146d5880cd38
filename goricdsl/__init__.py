"""Weigh order-restricted hypotheses with the GORIC and GORICA."""
