"""Linear prices for substitute products: the derivation and the theory."""
