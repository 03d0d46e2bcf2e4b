within H2Loop.Units;
type MolarEnergy = Real(final unit="J/mol") "Energy of a mole";
