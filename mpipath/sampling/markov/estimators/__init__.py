"""What a chain measures, and how each measurement becomes a result."""
