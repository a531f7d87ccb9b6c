within Plants.Cement;
package Interfaces "Flows of solids between the units"
end Interfaces;
