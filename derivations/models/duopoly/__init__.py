"""The structure `duopoly`: two firms price fixed stocks over time, with or without a model of the rival."""
