within Plants;
package Benchmarks "Small plants on which estimators and controllers are compared"
end Benchmarks;
