within H2Loop.Units;
type Temperature = Real(final unit="K", min=0, nominal=300, displayUnit="degC") "Absolute temperature";
