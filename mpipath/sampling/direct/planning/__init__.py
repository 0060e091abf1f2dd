"""What is estimated before a point is sampled: its errors, its cost, its reach and its goals."""
