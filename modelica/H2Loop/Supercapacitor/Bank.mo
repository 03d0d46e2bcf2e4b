within H2Loop.Supercapacitor;
model Bank "Supercapacitor behind a DC/DC converter, with a brake resistor for what it cannot take"
  extends Electrical.Storage;
  parameter Units.Energy capacity(min=1, nominal=1e6) = 1600e3 "Energy stored at the highest voltage";
  parameter Units.Power max_power(min=0, nominal=1e5) = 60e3 "Most power in either direction, at the bus";
  parameter Units.Ratio soc_initial(min=0, max=1) = 0.5625 "Stored energy over capacity at the start";
  parameter Units.Ratio soc_min(min=0.01, max=0.99) = 0.25 "SOC at which the converter stops discharging";
  parameter Units.Voltage max_voltage(min=1, nominal=500) = 500 "Open-circuit voltage when full";
  parameter Units.Time time_constant(min=1e-3, max=100) = 0.7 "Series resistance times capacitance";
  parameter Units.Time leakage_time(min=1, nominal=1e5) = 1e6 "Leakage resistance times capacitance";
  parameter Units.Ratio discharge_efficiency(min=0.5, max=1) = 0.97 "Converter efficiency towards the bus";
  parameter Units.Ratio charge_efficiency(min=0.5, max=1) = 0.96 "Converter efficiency from the bus";
  parameter Units.Ratio current_ratio(min=1, max=100) = 2.5
    "Current rating over the current of max_power at max_voltage";
  parameter Units.Time taper_time(min=0.01, max=100) = 0.1
    "Time constant with which the voltage nears either end of its window";
  parameter Real specific_energy(unit="J/kg", min=100, nominal=1e4) = 18e3 "Capacity over mass: 5 Wh/kg";
  parameter Units.SpecificHeat specific_heat(min=100, max=5000, nominal=1000) = 1000 "Specific heat";
  parameter Units.Time cooling_time(min=1, nominal=600) = 600 "Thermal time constant";
  parameter Units.Ratio cycle_life(min=1, nominal=1e6) = 1e6 "Cycles between SOC 0.25 and 1 until end of life";
  final parameter Units.Capacitance capacitance = 2*capacity/max_voltage^2 "Capacitance";
  final parameter Units.Resistance resistance = time_constant/capacitance "Series resistance";
  final parameter Units.Current max_current = current_ratio*max_power/max_voltage "Current rating";
  output Units.Power brake_power "Surplus burnt in the brake resistor";
  output Units.Energy brake_energy(start=0, fixed=true, nominal=1e5) "Energy burnt since the start";
protected
  Units.Ratio level(start=sqrt(soc_initial), fixed=true) "Open-circuit voltage over max_voltage";
  Units.Ratio used(start=0, fixed=true, nominal=1e-6) "Share of life used";
  Units.Power leakage "Power lost to self-discharge";
  Electrical.RintCircuit circuit(
    power_set=max(power, 0)/discharge_efficiency + min(power, 0)*charge_efficiency,
    source_voltage=max(level, 1e-6)*max_voltage,
    discharge_resistance=resistance,
    charge_resistance=resistance,
    max_discharge_current=min(max_current, capacitance*max_voltage*(level - sqrt(soc_min))/taper_time),
    max_charge_current=min(max_current, capacitance*max_voltage*(1 - level)/taper_time)) "The cells";
  Thermal.ThermalMass body(
    heat_capacity=specific_heat*capacity/specific_energy,
    conductance=specific_heat*capacity/specific_energy/cooling_time,
    initial_temperature=initial_temperature,
    heat=circuit.heat + leakage,
    ambient_temperature=ambient_temperature) "Thermal mass of the cells";
equation
  der(level) = -circuit.current/(capacitance*max_voltage) - level/leakage_time;
  // The integrator may overshoot full by its tolerance.
  soc = min(level^2, 1);
  leakage = 2*capacity*soc/leakage_time;
  discharge_limit = min(max_power, circuit.discharge_limit*discharge_efficiency);
  charge_limit = min(max_power, circuit.charge_limit/charge_efficiency);
  voltage = circuit.voltage;
  current = circuit.current;
  loss = circuit.power - power + circuit.heat + leakage;
  temperature = body.temperature;
  der(used) = noEvent(abs(circuit.source_voltage*current))/(2*0.75*capacity*cycle_life);
  damage = used;
  brake_power = max(power - power_set, 0);
  der(brake_energy) = brake_power;
  annotation (Documentation(info="<html>
<p>Equations (2) and (6) to (9) of Caux et al., whose Table 1 gives capacity, power, window and initial energy.
SOC is stored energy over capacity, so the current for a given power grows as the bank empties.</p>
<p>The converter efficiencies are assumed within the 93 to 97 % that the paper gives. Voltage, resistance, leakage,
current rating, thermal figures and cycle life are assumed. The brake resistor has no rating: it burns whatever
part of a charging set point the bank does not take.</p>
</html>"));
end Bank;
