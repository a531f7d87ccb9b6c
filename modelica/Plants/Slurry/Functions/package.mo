within Plants.Slurry;
package Functions "Slurry properties and pipe friction"
end Functions;
