"""Expectations, conditions, regimes and closed forms."""
