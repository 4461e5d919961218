"""All that is particular to MRI."""
