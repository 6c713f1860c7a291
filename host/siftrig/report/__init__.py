"""A run's results for people and for CI: the terminal, HTML, JUnit and the failure matrix."""
