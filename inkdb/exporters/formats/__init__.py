"""One module for each format, and the modules that several formats share."""
