"""Simulated problems, error measures, batches of trials, and the papers' experiments."""
