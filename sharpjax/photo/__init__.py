"""All that is particular to photographs."""
