"""Jerk-locked back-averaging: three findings in the EEG, and the polygraphy."""
