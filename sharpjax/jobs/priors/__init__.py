"""Training and tuning on the user's files."""
