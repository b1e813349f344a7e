"""What is forecast, and when."""
