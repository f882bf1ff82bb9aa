"""Reading and writing Touchstone, MDIF, TOML and CSV."""
