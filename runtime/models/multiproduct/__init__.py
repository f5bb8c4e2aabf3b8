"""Linear prices for substitute products: the solver and the direct check."""
