"""Gets writing from people: printed sheets, and a page to write on with a pen."""
