"""The instruments: DACs that set a board, an analyser that measures it, and a simulation of both."""
