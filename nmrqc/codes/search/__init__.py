"""Searches for codes that suit a channel."""
