within Plants.Flotation;
package Interfaces "Types, connectors, and what the bank and the single cell share"
end Interfaces;
