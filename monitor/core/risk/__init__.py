"""What beta leaves out. Every figure comes from a book's returns at today's weights."""
