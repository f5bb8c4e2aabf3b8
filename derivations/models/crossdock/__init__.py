"""Lot sizing at a cross-dock, its plants and a logistics provider (Lee 2022)."""
