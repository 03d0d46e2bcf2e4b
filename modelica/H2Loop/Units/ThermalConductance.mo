within H2Loop.Units;
type ThermalConductance = Real(final unit="W/K") "Thermal conductance";
