within Plants.Slurry;
package Components "Parts of a slurry pipeline"
end Components;
