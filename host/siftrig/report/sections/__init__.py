"""The tables and sentences of a report, which the terminal and the HTML share."""
