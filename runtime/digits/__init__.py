"""Solve and check to any number of digits, in Arb's ball arithmetic. docs/precision.md describes the method."""
