within Plants;
package Flotation "Froth flotation of fine coal, after Arulmaran"
end Flotation;
