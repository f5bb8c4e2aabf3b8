"""Equilibria: Nash within a stage, and backward induction across stages. One player alone is the smallest game."""
