"""What a camera's frames say of the sky."""
