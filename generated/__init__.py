"""Committed output of `closedform derive`: one folder for each built-in model. Never edit it."""
