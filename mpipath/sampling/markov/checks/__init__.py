"""What the chains cannot see for themselves, found from the problem before any sampling."""
