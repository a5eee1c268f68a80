"""Linear networks: S, Y and Z, physical checks, topologies, synthesis and the circuit solver."""
