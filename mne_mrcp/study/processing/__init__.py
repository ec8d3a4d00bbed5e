"""From the files of each recording to its fit and measures, through a cache."""
