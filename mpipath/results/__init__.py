"""What came out: results, reports, tables, fits and figures."""
