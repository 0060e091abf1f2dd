"""Monte Carlo: streams, guides, the vector kernel, and the moments that it leaves."""
