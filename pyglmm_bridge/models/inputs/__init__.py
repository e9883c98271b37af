"""From a user's frame and arguments to what can be fitted, or to an error that says why not."""
