"""Files, dates and transformation codes, to data frames."""
