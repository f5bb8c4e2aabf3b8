"""Models that need what a formula cannot state. docs/structured.md says how to add one."""
