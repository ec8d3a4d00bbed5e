"""Cut, reject and correct the epochs."""
