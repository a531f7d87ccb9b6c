within Plants.Benchmarks.Interfaces;
type HourlyFlow = Units.VolumeFlowRate(displayUnit = "m3/h", min = 0) "Flow of liquid";
