within Plants.Benchmarks;
package Interfaces "SI types that are displayed in the units of the benchmarks' sources"
end Interfaces;
