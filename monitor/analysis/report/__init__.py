"""`report`: one book on price files, with its past, its factors and what a fall would cost."""
