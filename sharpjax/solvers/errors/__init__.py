"""How wrong a solution may be, told without a reference."""
