"""Arrays in, arrays out: thresholds, normalisation and drawing."""
