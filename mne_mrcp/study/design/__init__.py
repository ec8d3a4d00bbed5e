"""What a study holds and tests, from its list of files and its settings alone."""
