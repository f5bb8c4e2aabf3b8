"""The search loop and the direct check of each built-in structured model."""
