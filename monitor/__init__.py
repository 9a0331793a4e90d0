"""Live stock and portfolio betas."""
