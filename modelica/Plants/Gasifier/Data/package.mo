within Plants.Gasifier;
package Data "Tables of the gasifier"
end Data;
