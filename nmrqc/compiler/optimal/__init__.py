"""The optimal scheme: simplify, place and route the gates, then find the shortest echoes."""
