"""What to compute: formulas, models and the validated job."""
