"""Sessions with a patient: a calibration's recording, live detection and its report."""
