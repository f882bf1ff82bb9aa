"""Equivalent circuits, noise theories, scaling, and the sliced and physical models."""
