"""Each portfolio's statements and fills, and the book that they give at any time.

A book at a time is the latest statement by then, plus the fills after that statement. Nothing here
knows a price of the feed, so the order in which dated facts arrive cannot change a book.
"""
