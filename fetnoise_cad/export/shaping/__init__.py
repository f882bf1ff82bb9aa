"""Rational filters that give white noise a wanted correlation matrix over a band."""
