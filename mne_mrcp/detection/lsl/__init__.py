"""A live session over Lab Streaming Layer."""
