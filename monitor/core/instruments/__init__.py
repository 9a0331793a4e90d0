"""What a holding is, apart from any book: its terms, its currency, and the option model."""
