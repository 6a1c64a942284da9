"""The methods that place a fault on one line, by impedance or by travelling waves."""
