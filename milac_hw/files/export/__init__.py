"""Results, written for simulators, DACs, spreadsheets and other programs."""
