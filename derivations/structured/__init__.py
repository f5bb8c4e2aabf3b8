"""Deriving structured models and judging their claims. docs/structured.md says how to add one."""
