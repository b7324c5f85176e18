"""What the pen page and the workbench share: secrets, guards, and the listening server."""
