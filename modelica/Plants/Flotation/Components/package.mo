within Plants.Flotation;
package Components "Parts of a flotation bank"
end Components;
