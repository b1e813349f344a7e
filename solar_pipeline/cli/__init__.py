"""The `solar-pipeline` command."""
