"""The engine that minimises ``0.5 |y - A x|^2 + tau |x|_1``, and proves its answer."""
