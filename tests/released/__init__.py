"""Hold every later change to release 709d422. These tests allow additions; do not edit them to make a change pass."""
