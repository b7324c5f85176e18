"""Picture files to grey pixels. A file is known by its bytes, never by its extension."""

from .pictures import MAX_FILE_BYTES, NotAnImage, Scan, decode, page_sizes

__all__ = ["MAX_FILE_BYTES", "NotAnImage", "Scan", "decode", "page_sizes"]
