within Plants.Gasifier;
package Components "Zones of the reactor network, and the cells that they are made of"
end Components;
