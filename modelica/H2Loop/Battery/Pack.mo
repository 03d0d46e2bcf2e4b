within H2Loop.Battery;
model Pack "Rint battery of identical cells, following a power set point within its limits"
  extends Electrical.Storage;
  extends Chemistries.Lfp;
  parameter Units.Energy capacity(min=1, nominal=1e8) = 324e6 "Energy between SOC 0 and 1 when new, at open circuit";
  parameter Units.Power max_power(min=0, nominal=1e5) = 360e3 "Most power in either direction";
  parameter Units.Ratio soc_initial(min=0, max=1) = 0.5 "SOC at the start";
  parameter Units.Voltage nominal_voltage(min=1, nominal=500) = 650 "Mean open-circuit voltage of the pack";
  parameter Units.Ratio resistance_factor(min=0.01, max=100) = 1 "Resistance relative to the cell data";
  parameter Units.Ratio initial_damage(min=0, max=2) = 0 "Share of life already used";
  parameter Units.Ratio taper(min=1e-3, max=0.5) = 0.02
    "SOC from empty or full over which the current limit falls to zero";
  final parameter Units.Ratio cell_count = capacity/(mean_voltage*cell_charge) "Cells in all";
  final parameter Units.Ratio series = nominal_voltage/mean_voltage "Cells in series";
  output Units.Ratio cycle_damage "Share of life truly used by cycling: damage over life_margin";
  output Units.Ratio calendar_damage "Share of life used by time since the start";
  output Units.Power climate_power "Draw of heater and cooler, which power is net of";
protected
  constant Units.Ratio end_of_life_fade = 0.2 "Share of capacity lost at the end of life";
  parameter Units.Current one_c = cell_charge/3600 "Cell current at 1 C";
  parameter Units.Charge aged_charge = cell_charge*(1 - end_of_life_fade*initial_damage) "Capacity of a cell now";
  Units.Ratio filled(start=soc_initial, fixed=true) "Charge held over charge when full";
  Units.Ratio warmth "Share of the charge rate that the temperature allows";
  Cell cell(
    ocv=ocv,
    resistance=resistance_factor*cell_resistance*(1 + resistance_growth*initial_damage),
    soc=soc,
    temperature=temperature) "Cell characteristics";
  Electrical.RintCircuit circuit(
    power_set=power/cell_count + climate.power,
    source_voltage=cell.open_circuit_voltage,
    discharge_resistance=cell.discharge_resistance,
    charge_resistance=cell.charge_resistance,
    max_discharge_current=min(
      max_discharge_rate*one_c*min(soc/taper, 1),
      (cell.open_circuit_voltage - min_cell_voltage)/cell.discharge_resistance),
    max_charge_current=min(
      warmth*max_charge_rate*one_c*min((1 - soc)/taper, 1),
      (max_cell_voltage - cell.open_circuit_voltage)/cell.charge_resistance)) "Circuit of one cell";
  Climate climate(
    cooling=cell_cooling,
    insulation=min(insulation*mean_voltage*one_c, cell_cooling),
    heater_power=heater_rate*mean_voltage*one_c,
    cooler_power=cooler_rate*mean_voltage*one_c,
    temperature=temperature,
    ambient_temperature=ambient_temperature,
    available=circuit.discharge_limit) "Heating and cooling of one cell";
  Thermal.ThermalMass body(
    heat_capacity=cell_mass*specific_heat,
    conductance=0,
    initial_temperature=initial_temperature,
    heat=circuit.heat + climate.heat,
    ambient_temperature=ambient_temperature) "Thermal mass of one cell";
  Ageing ageing(
    charge=cell_charge,
    aged_charge=aged_charge,
    cycle_life=cycle_life,
    shallow_share=shallow_share,
    depth_bands=depth_bands,
    depth_harm=depth_harm,
    rate_energy=rate_energy,
    paper_temperature=paper_temperature,
    hot_energy=hot_energy,
    cold_energy=cold_energy,
    calendar_life=calendar_life,
    calendar_energy=calendar_energy,
    calendar_soc_slope=calendar_soc_slope,
    current=circuit.current,
    temperature=temperature,
    soc=soc) "Ageing of one cell";
equation
  der(filled) = -circuit.current/aged_charge;
  // The integrator may overshoot empty or full by its tolerance.
  soc = Functions.clamp(filled, 0, 1);
  warmth = Functions.clamp(1 + (temperature - full_charge_temperature)/charge_band, 0.1, 1)^2;
  climate_power = cell_count*climate.power;
  discharge_limit = min(max_power, cell_count*(circuit.discharge_limit - climate.power));
  charge_limit = min(max_power, cell_count*(circuit.charge_limit + climate.power));
  voltage = series*circuit.voltage;
  current = cell_count/series*circuit.current;
  loss = cell_count*circuit.heat + climate_power;
  temperature = body.temperature;
  damage = ageing.damage;
  cycle_damage = damage/life_margin;
  calendar_damage = ageing.calendar_damage;
  annotation (Documentation(info="<html>
<p>Equations (3) and (4) of the bus paper by Shi et al., with discharge positive. Cell counts need not be whole.
The taper is assumed.</p>
<p>Capacity and resistance are those of <code>initial_damage</code>, in proportion, throughout a run: a day adds too
little to matter. Heater and cooler hang on the pack's terminals, so the bus feeds them unless the cells do.</p>
</html>"));
end Pack;
