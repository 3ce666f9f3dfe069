"""The parts of the sparse prior: a scalar step, a linear step, and the messages between them."""
