"""Generated headers and schedule, cross-compiling, and a content-addressed cache."""
