within H2Loop;
package Thermal "Lumped thermal components"
end Thermal;
