"""Power system adequacy when the gas network can fail too."""
