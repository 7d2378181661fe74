"""The optimal scheme: simplify, place and route the gates, then find the shortest echoes.

search.py makes a short circuit on the molecule's couplings, with simplify.py, routing.py and the pauli_ modules.
echoes.py makes sign patterns of that circuit, with timeline.py, ordering.py and the echo_ modules.
"""
