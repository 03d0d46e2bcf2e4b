within H2Loop;
package Constants "Physical constants"
  constant Real faraday(unit="C/mol") = 96485.33212 "Faraday constant";
  constant Real gas_constant(unit="J/(mol.K)") = 8.314462618 "Molar gas constant";
  constant Real hydrogen_molar_mass(unit="kg/mol") = 2.01588e-3 "Molar mass of hydrogen";
  constant Real hydrogen_lhv(unit="J/kg") = 120e6 "Lower heating value of hydrogen";
  constant Units.Temperature zero_celsius = 273.15 "0 degC";
end Constants;
