"""Stores and reads training runs."""
