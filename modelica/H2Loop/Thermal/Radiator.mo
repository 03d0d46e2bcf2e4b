within H2Loop.Thermal;
model Radiator "A radiator behind a proportional thermostat valve"
  parameter Units.ThermalConductance conductance "Conductance with the valve fully open";
  parameter Units.Temperature opening_temperature "Where the valve starts to open";
  parameter Units.TemperatureDifference band "Further rise that opens it fully";
  input Units.Temperature temperature "Coolant temperature";
  input Units.Temperature ambient_temperature "Temperature of the surroundings";
  output Units.Ratio opening "Valve opening, from 0 to 1";
  output Units.Power heat "Heat taken from the coolant";
equation
  opening = Functions.clamp((temperature - opening_temperature)/band, 0, 1);
  heat = opening*conductance*(temperature - ambient_temperature);
end Radiator;
