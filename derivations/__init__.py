"""All that is symbolic."""
