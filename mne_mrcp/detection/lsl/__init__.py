"""Read Lab Streaming Layer: find streams, keep them open, and put them on one clock."""
