"""What the commands print. A view is given its data, and knows nothing of the commands."""
