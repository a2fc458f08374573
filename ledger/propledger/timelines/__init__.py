"""Each entity's periods, and the quantities that a rule's steps start from.

A timeline does the bookkeeping: which month an amount falls in, and which values lie around it. The
arithmetic of a paper is in the steps.
"""
