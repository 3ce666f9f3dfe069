"""Choosing tau from the data, and the evidence for the fit that results."""
