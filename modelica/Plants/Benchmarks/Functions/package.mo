within Plants.Benchmarks;
package Functions "Laws that several benchmarks share"
end Functions;
