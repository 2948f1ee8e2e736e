"""What is solved: rock, fluid, wells, time and objective."""
