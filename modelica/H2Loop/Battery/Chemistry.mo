within H2Loop.Battery;
record Chemistry "What sets one kind of cell apart. The defaults are those of Chemistries.Lfp"
  parameter Units.Charge cell_charge(min=1, nominal=1e4) = 10800 "Capacity of a new cell";
  parameter Units.Mass cell_mass(min=1e-3, nominal=0.1) = 0.07 "Mass of a cell";
  parameter Units.SpecificHeat specific_heat(min=100, max=5000, nominal=1000) = 1001 "Specific heat of a cell";
  parameter Units.Voltage mean_voltage(min=1, max=5) = 3.26360 "Mean open-circuit voltage from SOC 0 to 1";
  parameter Units.Voltage ocv[24] = {
    2.000, 2.322, 2.634, 2.751, 2.873, 2.949, 3.050, 3.119, 3.189, 3.211, 3.231, 3.267, 3.280, 3.290,
    3.299, 3.305, 3.314, 3.325, 3.342, 3.348, 3.369, 3.419, 3.535, 3.600}
    "Open-circuit voltage at each SOC of CellData.ocv_soc";
  parameter Units.Resistance cell_resistance(min=1e-6, nominal=0.01) = 0.04783
    "Resistance of a new cell in discharge, at 25 degC and SOC 0.5";

  parameter Real max_discharge_rate(unit="1/h", min=0) = 6.6 "Highest C-rate in discharge";
  parameter Real max_charge_rate(unit="1/h", min=0) = 4 "Highest C-rate in charge";
  parameter Units.Voltage min_cell_voltage(min=0, max=3.4) = 2 "Lowest terminal voltage of a cell";
  parameter Units.Voltage max_cell_voltage(min=2.5, max=5) = 4 "Highest terminal voltage of a cell";
  parameter Units.Temperature full_charge_temperature(min=223.15, max=313.15) = 288.15
    "Below this, the charge rate falls";
  parameter Units.TemperatureDifference charge_band(min=1, max=100, nominal=25) = 25
    "Further fall over which it goes to next to nothing";

  parameter Units.ThermalConductance cell_cooling(min=0, max=100, nominal=0.5) = 0.5
    "Conductance from a warm cell to cooler surroundings, through the coolant";
  parameter Real insulation(unit="1/(h.K)", min=0, nominal=1e-3) = 5e-4
    "Conductance through the casing, over capacity";
  parameter Real heater_rate(unit="1/h", min=0, nominal=0.1) = 0.1 "Power of the heater, over capacity";
  parameter Real cooler_rate(unit="1/h", min=0, nominal=0.1) = 0.1 "Most heat that the cooler takes, over capacity";

  parameter Units.Ratio cycle_life[4] = {5557.343005, 7347.790292, 6342.351098, 1537.882283}
    "Equivalent full cycles that damage counts as a life, at 25 degC, between SOC 0.1 and 0.9, at 0.5, 2, 6 and 10 C";
  parameter Units.Ratio life_margin(min=0.1, max=10) = 1.6 "Cycles that the cell lasts, over those of cycle_life";
  parameter Units.Ratio shallow_share(min=0, max=1) = 1 "Harm of throughput in shallow cycles, over that in those";
  parameter Units.Ratio depth_bands[2] = {0.25, 0.55} "Depths beyond which a swing of SOC does more harm";
  parameter Units.Ratio depth_harm[2] = {0, 0} "What throughput beyond each adds to shallow_share";
  parameter Units.MolarEnergy rate_energy(min=0, max=1e3, nominal=100) = 370.3
    "Fall of the paper's activation energy for each C";
  parameter Units.Temperature paper_temperature(min=298.15, max=373.15) = 301.15
    "The paper's Arrhenius law holds from 25 degC to this";
  parameter Units.MolarEnergy hot_energy(min=0, max=2e5, nominal=1e4) = 2e3
    "How fast cycle ageing grows above that";
  parameter Units.MolarEnergy cold_energy(min=0, max=2e5, nominal=1e4) = 20e3
    "How fast cycle ageing grows below 25 degC";
  parameter Units.Time calendar_life(min=1, nominal=1e9) = 1.215e9
    "Life at rest, at 25 degC and SOC 0.5: 38.5 years";
  parameter Units.MolarEnergy calendar_energy(min=0, max=2e5, nominal=5e4) = 65e3
    "How fast calendar ageing grows with temperature";
  parameter Units.Ratio calendar_soc_slope(min=0, max=10) = 1.25 "Growth of its logarithm from SOC 0 to 1";
  parameter Units.Ratio resistance_growth(min=0, max=10) = 0.5 "Share by which resistance has grown at the end of life";
end Chemistry;
