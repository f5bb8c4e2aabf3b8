"""Show that a formula over the reals has no solution. Every step derives a consequence, so a failure proves nothing."""
