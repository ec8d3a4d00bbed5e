"""Put a second recorder on the clock of the EEG."""
