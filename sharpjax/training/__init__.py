"""Training and tuning of restoration priors, with or without references."""
