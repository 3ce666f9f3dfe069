"""Readers of binary formats, each loaded when a file of its kind is met."""
