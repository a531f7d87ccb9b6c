"""What every method shares: the protocol, the driver, the Kalman update, estimates and saved state."""
