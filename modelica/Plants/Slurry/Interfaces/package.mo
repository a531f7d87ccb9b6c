within Plants.Slurry;
package Interfaces "Connectors, and what several slurry models share"
end Interfaces;
