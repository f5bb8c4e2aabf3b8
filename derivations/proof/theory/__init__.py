"""From a claim about solutions to formulas that hold wherever the claim fails."""
