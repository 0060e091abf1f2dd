"""What came out: results, reports, tables and fits."""
