"""The parts of total variation: its differences, its measurements, its solver and its tau."""
