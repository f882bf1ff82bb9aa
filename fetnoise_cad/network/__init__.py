"""Noisy two-port algebra and figures of merit. Knows no FET and no file."""
