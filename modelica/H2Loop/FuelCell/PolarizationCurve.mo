within H2Loop.FuelCell;
model PolarizationCurve "Static voltage of a new stack, for fitting to measurements"
  extends CellParameters;
  parameter Units.Ratio cells(min=1) = 65 "Cells in series";
  parameter Units.Area area(min=1e-6, nominal=0.01) = 0.024 "Active area of a cell";
  input Units.Current current(start=0) "Stack current";
  input Units.Temperature temperature(start=353.15) "Stack temperature";
  output Units.Voltage voltage "Stack voltage";
equation
  voltage = cells*cellVoltage(current/area, temperature,
    transfer_coefficient, exchange_current_density, crossover_current_density, area_resistance,
    concentration_coefficient, limiting_current_density, activation_energy, conduction_energy);
  annotation (Documentation(info="<html>
<p>The coefficients have the same names in <code>StackSystem</code>, so fitted values carry over.
A curve at one temperature says nothing of the two Arrhenius energies.</p>
</html>"));
end PolarizationCurve;
