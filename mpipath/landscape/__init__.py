"""What can be read off a potential before any path is summed."""
