within H2Loop;
package FuelCell "PEM fuel-cell stack system and its parts"
end FuelCell;
