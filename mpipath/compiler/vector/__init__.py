"""Machine code that works on many paths at once, written as arithmetic in Python."""
