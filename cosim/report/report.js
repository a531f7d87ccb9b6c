const DRAWN_AT_ONCE = 12; // The rest wait until they are scrolled to, so that a long report opens quickly.
const linked = [];
let timeRange = WHOLE_RUN;
let following = false;

async function draw(plot) {
  if (plot.dataset.drawn) return;
  plot.dataset.drawn = "yes";
  const panel = JSON.parse(plot.nextElementSibling.textContent);
  const axis = { gridcolor: "#eef0f3", zeroline: false, exponentformat: "e", hoverformat: ".6~g", minorloglabels: "complete" };
  const zoom = panel.alongTime ? { range: [...timeRange] } : {};
  await Plotly.newPlot(plot, panel.traces, {
    margin: { l: 70, r: 90, t: 26, b: 38, autoexpand: false },
    font: { family: "system-ui, sans-serif", size: 12 },
    hovermode: "x",
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
    xaxis: { ...axis, ...zoom, title: { text: panel.xTitle, standoff: 4 } },
    yaxis: { ...axis, ...panel.layout.yaxis, title: { text: panel.yTitle } },
  }, { responsive: true, displaylogo: false, doubleClick: false, modeBarButtons: [["zoom2d", "pan2d", "toImage"]] });
  const whole = { x: panel.alongTime ? WHOLE_RUN : [...plot.layout.xaxis.range], y: [...plot.layout.yaxis.range] };
  plot.on("plotly_doubleclick", () => Plotly.relayout(plot, { "xaxis.range": [...whole.x], "yaxis.range": [...whole.y] }));
  if (panel.alongTime) {
    linked.push(plot);
    plot.on("plotly_relayout", (change) => follow(plot, change));
  }
}

async function follow(leader, change) {
  if (following || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  timeRange = [...leader.layout.xaxis.range];
  following = true;
  const others = linked.filter((plot) => plot !== leader);
  await Promise.all(others.map((plot) => Plotly.relayout(plot, { "xaxis.range": [...timeRange] })));
  following = false;
}

const plots = [...document.querySelectorAll(".plot")];
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "600px" },
);
plots.forEach((plot, index) => (index < DRAWN_AT_ONCE && !plot.closest("details") ? draw(plot) : watcher.observe(plot)));
addEventListener("beforeprint", () => plots.forEach(draw));
