"""The tables, plots and sentences of a report, which the terminal and the HTML share."""
