"""Frames run one at a time, with a plant or a real-time clock between them."""
