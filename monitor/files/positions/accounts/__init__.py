"""Reads one export, or one folder of exports, into a book for each account.

The rows are first shared out between the accounts. Each account's rows then go through the same
steps as a file of their own would, so a fault in them is that account's alone.
"""
