"""What a report is made of, how its figures are drawn, and how it becomes one HTML file."""
