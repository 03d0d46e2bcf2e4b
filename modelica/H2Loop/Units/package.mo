within H2Loop;
package Units "SI unit types"
end Units;
