"""What compiled code stands on: the `kernel` decorator, a vector of lanes, and small matrices."""
