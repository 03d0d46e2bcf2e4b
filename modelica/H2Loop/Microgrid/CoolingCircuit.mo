within H2Loop.Microgrid;
partial model CoolingCircuit "Coolant, enclosure and cooling auxiliary, with on/off cooling"
  parameter Units.Temperature initial_temperature(min=273.15, max=363.15) = 288.15
    "Temperature of the coolant at the start";
  parameter Units.Temperature ambient_temperature(min=273.15, max=323.15) = 288.15
    "Temperature of the surroundings, and at the start of enclosure and cooler";
  parameter Units.HeatCapacity coolant_capacity(min=1, nominal=1e5) = 60e3 "Heat capacity of stack and coolant";
  parameter Units.HeatCapacity enclosure_capacity(min=1, nominal=1e5) = 80e3 "Heat capacity of the enclosure";
  parameter Units.HeatCapacity cooler_capacity(min=1, nominal=1e6) = 3e6 "Heat capacity of the cooling auxiliary";
  parameter Units.ThermalConductance coolant_to_enclosure(min=0, nominal=10) = 12
    "Conductance from the coolant to the enclosure";
  parameter Units.ThermalConductance enclosure_to_ambient(min=0, nominal=10) = 30
    "Conductance from the enclosure to the surroundings";
  parameter Units.ThermalConductance coolant_to_cooler(min=0, nominal=100) = 420
    "Conductance from the coolant to the cooling auxiliary, while cooling is on";
  parameter Units.ThermalConductance cooler_to_ambient(min=0, nominal=100) = 600
    "Conductance from the cooling auxiliary to the surroundings";
  parameter Units.Temperature cooling_on_temperature(min=293.15, max=363.15) = 339.15 "Where cooling switches on";
  parameter Units.Temperature cooling_off_temperature(min=293.15, max=363.15) = 331.15 "Where it switches off";
  output Units.Temperature temperature "Temperature of coolant and stack";
  output Units.Temperature enclosure_temperature "Temperature of the enclosure";
  output Units.Temperature cooler_temperature "Temperature of the cooling auxiliary";
  output Units.Ratio cooling "1 while the cooling is on";
  output Units.Power heat "Heat released in one stack";
  output Units.Power heat_rejected "Heat that one unit loses to the surroundings";
protected
  Units.Power to_enclosure "Heat from the coolant to the enclosure";
  Units.Power to_cooler "Heat from the coolant to the cooling auxiliary";
  Hysteresis thermostat(
    off_temperature=cooling_off_temperature,
    on_temperature=cooling_on_temperature,
    temperature=temperature) "The maker's on/off rule";
  Thermal.ThermalMass coolant(
    heat_capacity=coolant_capacity,
    conductance=coolant_to_enclosure,
    initial_temperature=initial_temperature,
    heat=heat - to_cooler,
    ambient_temperature=enclosure_temperature) "Stack and coolant";
  Thermal.ThermalMass enclosure(
    heat_capacity=enclosure_capacity,
    conductance=enclosure_to_ambient,
    initial_temperature=ambient_temperature,
    heat=to_enclosure,
    ambient_temperature=ambient_temperature) "Enclosure";
  Thermal.ThermalMass cooler(
    heat_capacity=cooler_capacity,
    conductance=cooler_to_ambient,
    initial_temperature=ambient_temperature,
    heat=to_cooler,
    ambient_temperature=ambient_temperature) "Cooling auxiliary";
equation
  temperature = coolant.temperature;
  enclosure_temperature = enclosure.temperature;
  cooler_temperature = cooler.temperature;
  cooling = Functions.clamp(thermostat.on, 0, 1);
  to_enclosure = coolant.loss;
  to_cooler = thermostat.on*coolant_to_cooler*(temperature - cooler_temperature);
  heat_rejected = enclosure.loss + cooler.loss;
  annotation (Documentation(info="<html>
<p>The three states that Berruti names. The cooling auxiliary warms over hours, which weakens the cooling. The
thesis summary gives neither equations nor values, so all of them are assumed.</p>
<p>A model that extends this one gives an equation for <code>heat</code>.</p>
</html>"));
end CoolingCircuit;
