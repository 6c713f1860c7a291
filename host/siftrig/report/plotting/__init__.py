"""Just enough of a plotting library: SVG for reports, and PNG for a flight's picture."""
