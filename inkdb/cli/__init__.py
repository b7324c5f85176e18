"""One command a module: parse, call the library, print."""
