"""Many pictures in one file: pixel CSV, npz, npy, mat and Parquet."""

from .importer import ArrayImporter

__all__ = ["ArrayImporter"]
