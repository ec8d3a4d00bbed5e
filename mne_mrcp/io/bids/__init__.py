"""What the sidecar files of a BIDS data set add to a recording."""
