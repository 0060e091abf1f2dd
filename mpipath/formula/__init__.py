"""From typed text to a checked sympy expression."""
