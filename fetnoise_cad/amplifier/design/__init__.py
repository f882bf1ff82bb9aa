"""Optimisation and yield."""
