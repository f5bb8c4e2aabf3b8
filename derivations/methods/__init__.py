"""Symbolic methods that structured models share. They know no model."""
