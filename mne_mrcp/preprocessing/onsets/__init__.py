"""Movement onsets from markers, EMG and sensors."""
