"""What the user says: dynamics, sets and distributions, checked and scaled."""
