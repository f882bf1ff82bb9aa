"""From models to amplifiers."""
