"""Raw scans in, and their images out: one format to a file."""
