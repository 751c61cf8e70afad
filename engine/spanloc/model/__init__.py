"""What is studied, what is asked and what comes back."""
