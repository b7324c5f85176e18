"""The public objects. `inkdb/__init__.py` lists the names that are promised to users."""
