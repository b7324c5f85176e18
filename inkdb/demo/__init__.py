"""A small synthetic collection, written as real UNIPEN and BMP files."""
