within H2Loop.Electrical;
partial model Storage "What the bus sees of a battery or a supercapacitor"
  parameter Units.Temperature initial_temperature(min=223.15, max=353.15) = 298.15 "Temperature at the start";
  parameter Units.Temperature ambient_temperature(min=223.15, max=343.15) = 298.15
    "Temperature of the surroundings";
  input Units.Power power_set(start=0) "Power asked for, positive in discharge";
  output Units.Power power "Power into the bus";
  output Units.Energy energy(start=0, fixed=true, nominal=1e5) "Energy given since the start";
  output Units.Ratio soc "State of charge";
  output Units.Voltage voltage "Terminal voltage";
  output Units.Current current "Current, positive in discharge";
  output Units.Temperature temperature "Temperature";
  output Units.Ratio damage "Share of life used since the start";
  output Units.Power discharge_limit "Most power that it can give now";
  output Units.Power charge_limit "Most power that it can take now";
  output Units.Power loss "Power turned into heat on the way to or from the bus";
equation
  power = Functions.clamp(power_set, -charge_limit, discharge_limit);
  der(energy) = power;
end Storage;
