"""Oren, Smith and Wilson (1985): a nonlinear tariff for usage and two capacities."""
