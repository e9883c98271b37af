"""What is left out, and what looks wrong."""
