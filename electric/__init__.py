"""The electric side: capacity tables, and the least-cost load shedding of a grid state by DC power flow.

Nothing here is random, and the package is internal to firmgas. The *tie rule* decides between buses of equal
shedding cost: the bus listed last is shed first.
"""
