"""From records to typed columns of flows, and the parts that a format is declared with."""
