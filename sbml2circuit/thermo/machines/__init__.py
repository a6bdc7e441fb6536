"""Carriers, pumps and channels: one compound in two places, the voltage, and what a machine takes and stores."""
