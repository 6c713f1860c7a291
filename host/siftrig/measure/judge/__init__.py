"""Who was right in each frame."""
