"""The hourly dispatch of gas and power, and the screening that proves many hours safe without one."""
