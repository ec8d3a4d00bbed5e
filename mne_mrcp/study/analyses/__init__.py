"""From the labelled recordings to one table of outcomes, and on to the statistics."""
