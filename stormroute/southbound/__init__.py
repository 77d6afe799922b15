"""Makes the switches do what was decided."""
