"""Magnetic resonance imaging: arrays in, a result out."""
