"""Look for a counterexample in floats, and confirm it from the primitives at high precision."""
