"""The one driver, its executors, and a folder for each kind of campaign."""
