"""The project's tables, each declared once, and the jobs that bring them up to date."""
