"""Figures from results. Each function returns a Matplotlib ``Figure`` and needs no display."""
