"""Arguments and terminal output. No physics."""
