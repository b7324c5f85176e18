"""Fixed lists of terms: pen channels, languages, licences and writers' details."""
