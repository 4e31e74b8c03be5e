"""The simulated tank: the model's equations of motion, the waves and the sensors, behind the devices' protocols."""
