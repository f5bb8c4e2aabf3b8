"""A regulator's tariff when households can buy rooftop solar: the derivation and the theory."""
