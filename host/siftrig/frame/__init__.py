"""The contract between the host and the executive, and the layout of a frame."""
