"""The stored corpus. This is the only package with SQL."""
