within H2Loop.FuelCell;
partial model StackParameters "Electrical design of a stack system, and the cell area that meets its rating"
  extends CellParameters;
  parameter Units.Power rated_power(min=1, nominal=1e4) = 70e3 "Rated net power";
  parameter Units.Ratio cells(min=1) = 500 "Cells in series";
  parameter Units.Ratio efficiency_factor(min=0.3, max=1.2) = 1
    "Net efficiency relative to the reference design";
  parameter Units.CurrentDensity rated_current_density(min=100, nominal=1e4) = 6000
    "Current density of a new, warm stack at rated power";
  parameter Units.Temperature thermostat_temperature(min=303.15, max=373.15) = 353.15
    "Where the thermostat opens, and where the stack is rated";
  parameter Units.Ratio base_load(min=0, max=0.2, nominal=0.01) = 0.006
    "Auxiliary draw at any current, over rated power";
  parameter Units.Ratio pump_load(min=0, max=0.2, nominal=0.05) = 0.045
    "Draw of the pumps at full speed, over rated power";
  parameter Units.Ratio pump_half_load(min=0.01, max=1, nominal=0.05) = 0.06
    "Share of rated current at which the pumps draw half of that";
  parameter Units.Ratio compressor_linear_load(min=0, max=0.3, nominal=0.01) = 0.01
    "Compressor draw that is linear in current, over rated power, at rated current";
  parameter Units.Ratio compressor_cubic_load(min=0, max=0.3, nominal=0.1) = 0.1
    "Compressor draw that is cubic in current, over rated power, at rated current";
  parameter Units.Ratio converter_efficiency(min=0.5, max=1) = 0.98 "Efficiency of the DC/DC converter";
  final parameter Units.Voltage rated_cell_voltage = efficiency_factor*cellVoltage(
    rated_current_density, thermostat_temperature,
    transfer_coefficient, exchange_current_density, crossover_current_density, area_resistance,
    concentration_coefficient, limiting_current_density, activation_energy, conduction_energy)
    "Voltage of a new, warm cell at rated power";
  final parameter Units.Current rated_current = rated_power/(cells*rated_cell_voltage)
    *(1/converter_efficiency + base_load + pump_load/(1 + pump_half_load)
      + compressor_linear_load + compressor_cubic_load)
    "Current of a new, warm stack at rated power";
  final parameter Units.Area area = rated_current/rated_current_density "Active area of a cell";
  annotation (Documentation(info="<html>
<p>The area follows from the rating, so any rating and cell count give the same efficiency curve.</p>
<p><code>efficiency_factor</code> scales the cell voltage, and so the area inversely. Hydrogen at each net power
then scales exactly, while Faraday's law and the heat balance still hold.</p>
</html>"));
end StackParameters;
