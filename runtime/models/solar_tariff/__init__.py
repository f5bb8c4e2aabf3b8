"""A regulator's tariff when households can buy rooftop solar: the solver and the direct check."""
