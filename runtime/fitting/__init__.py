"""From a file of hourly load to the parameters of a model."""
