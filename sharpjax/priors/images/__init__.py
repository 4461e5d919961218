"""How each kind of image is shown to a network."""
