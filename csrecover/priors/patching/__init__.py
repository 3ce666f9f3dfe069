"""The parts of the priors that work on patches: their layout, DCT blocks and groups."""
