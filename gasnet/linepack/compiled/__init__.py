"""An implicit step in compiled code, for networks on which the general search takes too long.

`tangents` eliminates the pipes' pressures and flows, which leaves a small dense program in what the operator
sets. `search` solves such programs in turn, `layout` numbers their columns and rows, and `step` takes a
request to them and a step back.
"""
