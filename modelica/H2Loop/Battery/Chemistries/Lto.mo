within H2Loop.Battery.Chemistries;
record Lto "Nickel manganese cobalt oxide on lithium titanate: a power cell of 10 Ah"
  extends H2Loop.Battery.Chemistry(
    cell_charge=36000,
    cell_mass=0.297,
    specific_heat=1150,
    mean_voltage=2.26201,
    ocv={
      1.800, 1.820, 1.880, 1.930, 1.990, 2.020, 2.060, 2.080, 2.100, 2.120, 2.140, 2.170, 2.185, 2.200,
      2.235, 2.305, 2.365, 2.400, 2.480, 2.570, 2.590, 2.605, 2.617, 2.620},
    cell_resistance=1.5e-3,
    max_discharge_rate=10,
    max_charge_rate=10,
    min_cell_voltage=1.5,
    max_cell_voltage=2.7,
    full_charge_temperature=273.15,
    charge_band=50,
    cell_cooling=1.2,
    cycle_life={115000, 113000, 111000, 109000},
    life_margin=1,
    shallow_share=0.17,
    depth_harm={0.15, 2.326},
    rate_energy=0,
    paper_temperature=298.15,
    hot_energy=34e3,
    cold_energy=10e3,
    calendar_life=3e11,
    calendar_energy=95e3,
    calendar_soc_slope=1);
  annotation (Documentation(info="<html>
<p>From simses 1.3.4: size, specific heat, and the limits of current and voltage. Calibrated to blast-lite's NMC-LTO,
of 10 Ah: cycle ageing. Its cells hardly aged at rest below 80 degC. So calendar ageing has the activation
energy of that model's loss term, and an assumed life of 24 years at 80 degC. The rest is assumed.</p>
</html>"));
end Lto;
