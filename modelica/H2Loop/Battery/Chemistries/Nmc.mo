within H2Loop.Battery.Chemistries;
record Nmc "Nickel manganese cobalt oxide on graphite: a power cell of 50 Ah"
  extends H2Loop.Battery.Chemistry(
    cell_charge=180000,
    cell_mass=1.4,
    specific_heat=1000,
    mean_voltage=3.73449,
    ocv={
      3.428, 3.428, 3.428, 3.429, 3.433, 3.438, 3.454, 3.473, 3.505, 3.552, 3.586, 3.619, 3.630, 3.643,
      3.689, 3.791, 3.869, 3.914, 4.026, 4.119, 4.127, 4.130, 4.132, 4.133},
    cell_resistance=4e-4,
    max_discharge_rate=20,
    max_charge_rate=15,
    min_cell_voltage=2.7,
    max_cell_voltage=4.25,
    cell_cooling=8,
    cycle_life={7100, 4450, 3190, 2680},
    life_margin=1,
    shallow_share=0.06,
    depth_harm={0.66, 1.556},
    rate_energy=0,
    paper_temperature=298.15,
    hot_energy=15e3,
    calendar_life=5.33e8,
    calendar_energy=48e3,
    calendar_soc_slope=2.3);
  annotation (Documentation(info="<html>
<p>From simses 1.3.4: the open-circuit voltage and the lowest voltage of Samsung's 94 Ah cell. Calibrated to
blast-lite's NMC-Gr B1, of 50 Ah: calendar and cycle ageing, which it has data for up to 1.75 C and from a depth
of 0.8. Below a depth of 0.25, that model's harm goes on falling to nothing, and this one's is held. The rest is assumed,
with pulse ratings as a hybrid's pack has them.</p>
</html>"));
end Nmc;
