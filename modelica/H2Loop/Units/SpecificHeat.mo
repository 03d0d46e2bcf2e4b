within H2Loop.Units;
type SpecificHeat = Real(final unit="J/(kg.K)") "Specific heat capacity";
