"""Files in, records out. An importer knows no database."""
