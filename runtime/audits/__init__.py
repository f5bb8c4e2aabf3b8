"""The `verify` command: solves at seeded points, each put to the direct check."""
