"""The hourly dispatch of gas and power, and the screening that shows many hours to need none.

The dispatch rules are in `goals.py`, and `operator.py` applies them to one hour. Terms used in this package:
- Staged coupling: the gas network is dispatched by its own objective, and the grid takes the fuel that
  results. Joint coupling: gas may be redispatched to help the grid, provided that no gas customer gets less.
- Gas schedule: the gas network's dispatch by its own objective. It *caps* each gas-fired plant's output.
- Gas state: the gas components and plants that are out. Situation: a gas state, with a band of gas demand
  levels and a set of plant deratings.
- Store: anything with an inventory, such as a battery, gas storage, backup fuel, demand response, or a
  generator's *stock* of fuel or water. Its *offer* is the most that it can give and take in one hour.
- Drive: the electric motor of a compressor station or a gas supply.
- Proof: branch and bound that narrows a gas problem's optimality gap.
- VALUE, LOW and HIGH: the best value found, and the bounds that optimality gaps and demand bands leave on it.
"""
