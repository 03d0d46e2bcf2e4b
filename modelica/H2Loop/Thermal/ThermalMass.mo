within H2Loop.Thermal;
model ThermalMass "A body at one temperature that loses heat to its surroundings"
  parameter Units.HeatCapacity heat_capacity "Heat capacity";
  parameter Units.ThermalConductance conductance "Conductance to the surroundings";
  parameter Units.Temperature initial_temperature "Temperature at the start";
  input Units.Power heat "Heat put in";
  input Units.Temperature ambient_temperature "Temperature of the surroundings";
  output Units.Temperature temperature(start=initial_temperature, fixed=true) "Temperature of the body";
  output Units.Power loss "Heat lost to the surroundings";
equation
  loss = conductance*(temperature - ambient_temperature);
  der(temperature) = (heat - loss)/heat_capacity;
end ThermalMass;
