"""Plots and HTML pages. No physics."""
