"""Features, classifiers and recipes. Arrays in, arrays out."""
