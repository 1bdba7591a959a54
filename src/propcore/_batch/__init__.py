"""Many tables at once, from a file or a DataFrame."""
