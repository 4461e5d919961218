"""What MRI priors learn from."""
