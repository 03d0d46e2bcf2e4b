within H2Loop.Battery;
model Pack "Rint battery of identical cells, following a power set point within its limits"
  extends Electrical.Storage;
  parameter Units.Energy capacity(min=1, nominal=1e8) = 324e6 "Energy between SOC 0 and 1, at open circuit";
  parameter Units.Power max_power(min=0, nominal=1e5) = 360e3 "Most power in either direction";
  parameter Units.Ratio soc_initial(min=0, max=1) = 0.5 "SOC at the start";
  parameter Units.Voltage nominal_voltage(min=1, nominal=500) = 650 "Mean open-circuit voltage of the pack";
  parameter Units.Ratio resistance_factor(min=0.01, max=100) = 1 "Resistance relative to the cell data";
  parameter Real max_discharge_rate(unit="1/h", min=0) = 6.6 "Highest C-rate in discharge";
  parameter Real max_charge_rate(unit="1/h", min=0) = 4 "Highest C-rate in charge";
  parameter Units.Voltage min_cell_voltage(min=0, max=3.2) = 2 "Lowest terminal voltage of a cell";
  parameter Units.Voltage max_cell_voltage(min=3.3, max=5) = 4 "Highest terminal voltage of a cell";
  parameter Units.Ratio taper(min=1e-3, max=0.5) = 0.02
    "SOC from empty or full over which the current limit falls to zero";
  parameter Units.ThermalConductance cell_cooling(min=0, max=100, nominal=0.5) = 0.5
    "Conductance from a cell to the surroundings";
  final parameter Units.Ratio cell_count = capacity/(CellData.mean_voltage*CellData.charge) "Cells in all";
  final parameter Units.Ratio series = nominal_voltage/CellData.mean_voltage "Cells in series";
protected
  constant Units.Current one_c = CellData.charge/3600 "Cell current at 1 C";
  Units.Ratio filled(start=soc_initial, fixed=true) "Charge held over charge when full";
  Cell cell(soc=soc, temperature=temperature) "Cell characteristics";
  Electrical.RintCircuit circuit(
    power_set=power/cell_count,
    source_voltage=cell.open_circuit_voltage,
    discharge_resistance=resistance_factor*cell.discharge_resistance,
    charge_resistance=resistance_factor*cell.charge_resistance,
    max_discharge_current=min(
      max_discharge_rate*one_c*min(soc/taper, 1),
      (cell.open_circuit_voltage - min_cell_voltage)/circuit.discharge_resistance),
    max_charge_current=min(
      max_charge_rate*one_c*min((1 - soc)/taper, 1),
      (max_cell_voltage - cell.open_circuit_voltage)/circuit.charge_resistance)) "Circuit of one cell";
  Thermal.ThermalMass body(
    heat_capacity=CellData.mass*CellData.specific_heat,
    conductance=cell_cooling,
    initial_temperature=initial_temperature,
    heat=circuit.heat,
    ambient_temperature=ambient_temperature) "Thermal mass of one cell";
  Ageing ageing(current=circuit.current, temperature=temperature) "Ageing of one cell";
equation
  der(filled) = -circuit.current/CellData.charge;
  // The integrator may overshoot empty or full by its tolerance.
  soc = Functions.clamp(filled, 0, 1);
  discharge_limit = min(max_power, cell_count*circuit.discharge_limit);
  charge_limit = min(max_power, cell_count*circuit.charge_limit);
  voltage = series*circuit.voltage;
  current = cell_count/series*circuit.current;
  loss = cell_count*circuit.heat;
  temperature = body.temperature;
  damage = ageing.damage;
  annotation (Documentation(info="<html>
<p>Equations (3) and (4) of the bus paper by Shi et al., with discharge positive. Cell counts need not be whole.
Damage is reported, and changes neither capacity nor resistance.</p>
<p>The discharge limits, 6.6 C and 2 V, are those of <code>CellData</code>'s source. Its charge limits, 1 C and
3.6 V, would refuse most of a vehicle's braking power; the defaults of 4 C and 4 V are assumed pulse ratings.
Cooling and taper are assumed too.</p>
</html>"));
end Pack;
