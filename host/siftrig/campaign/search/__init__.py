"""`siftrig search`: looks for inputs on which versions fail, however rare those are."""
