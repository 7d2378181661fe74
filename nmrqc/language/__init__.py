"""Text to Program."""
