"""From a dual vector to a bound that holds despite rounding."""
