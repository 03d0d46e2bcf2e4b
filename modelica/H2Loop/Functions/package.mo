within H2Loop;
package Functions "Event-free helper functions"
end Functions;
