"""Recoveries for a code and a channel."""
