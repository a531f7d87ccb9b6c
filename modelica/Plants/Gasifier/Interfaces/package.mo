within Plants.Gasifier;
package Interfaces "Types and connectors of the network, and its parameters and signals"
end Interfaces;
