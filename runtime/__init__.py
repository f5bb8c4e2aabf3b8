"""All that is numeric."""
