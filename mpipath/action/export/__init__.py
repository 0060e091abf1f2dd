"""W in print, and as source code in other languages."""
