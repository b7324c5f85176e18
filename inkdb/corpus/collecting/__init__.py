"""What is still to be collected, the sheets that were printed, and samples that arrive one by one."""
