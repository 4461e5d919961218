"""What must be learned from the measurements before a solve: coil maps and coil mixing."""
