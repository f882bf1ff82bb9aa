"""A FET model as one scalable, noisy subcircuit."""
