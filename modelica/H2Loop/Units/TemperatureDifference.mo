within H2Loop.Units;
type TemperatureDifference = Real(final unit="K") "Difference of two temperatures";
