"""A model over a grid of operating points, as Touchstone and MDIF files."""
