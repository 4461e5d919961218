"""How the default solver's noise level and coupling change along its run."""
