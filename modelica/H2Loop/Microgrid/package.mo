within H2Loop;
package Microgrid "Fuel-cell unit, electrolyser, hydrogen tank and diesel generator of an island grid"
end Microgrid;
