"""The test for an MRCP, and the flags of a fit."""
