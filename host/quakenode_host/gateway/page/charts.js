// Waveforms, a row for each node, and the travel-time plot.

const COMPONENTS = ["east", "north", "up"];
const RATES = { displacement: "", velocity: "/s", acceleration: "/s²" };
const MOST_ARRIVALS = 1500;

// The fused curve leads where there is one, and GNSS alone is drawn behind it.
function curvesOf(trace, quantity) {
  const from = (source) =>
    trace.curves.find((curve) => curve.quantity === quantity && curve.source === source);
  return [from("fused"), from("filtered") || from("gnss")].filter(Boolean);
}

function curvePath(curve, component, x, y) {
  let pen = "M";
  const steps = curve.time.map((time, index) => {
    if (time === null) return (pen = "M") && "";
    const step = `${pen}${x(time).toFixed(1)} ${y(curve[component][index]).toFixed(1)}`;
    pen = "L";
    return step;
  });
  return steps.join("");
}

function waveformCharts(waves, quantity, event, stations, nodes, width) {
  const narrow = width < 560;
  const [left, gap, top] = narrow ? [0, 8, 22] : [128, 16, 22];
  const traces = waves.traces.filter((trace) => curvesOf(trace, quantity).length);
  const [caption, row] = [narrow ? 16 : 0, Math.min(130, Math.max(44, 350 / traces.length))];
  const column = (width - left - 2 * gap) / 3;
  const bottom = top + traces.length * (row + caption);
  const zero = event ? secondsBetween(waves.start, event.time) : 0;
  const across = (index) => (time) =>
    left + index * (column + gap) + (time / waves.duration) * column;
  const step = roundStep((waves.duration * 85) / column);

  const axes = COMPONENTS.map((component, index) => [
    svg("text", { class: `heading ${component}`, x: across(index)(0), y: 12 }, component),
    multiples(step, -zero, waves.duration * 0.95 - zero).map((tick) => {
      const x = across(index)(tick + zero);
      const label = { class: tick + zero > 0 ? "middle" : null, x, y: bottom + 15 };
      return [
        svg("path", { class: "grid", d: `M${x} ${top}V${bottom}` }),
        svg("text", label, fixed(tick, 0)),
      ];
    }),
  ]);
  const rows = traces.map((trace, number) => {
    const curves = curvesOf(trace, quantity);
    const values = curves.flatMap((curve) => COMPONENTS.flatMap((name) => curve[name]));
    const peak = largest(values.map(Math.abs), 1e-4);
    const middle = top + (number + 1) * (row + caption) - row / 2;
    const y = (value) => middle - (value / peak) * (row / 2 - 2);
    const station = stations.get(trace.node);
    const name = [...nameOf(nodes.get(trace.node) || trace)].slice(0, 17).join("");
    const detail = `${station ? `${km(station.distance)} · ` : ""}±${metric(peak, RATES[quantity])}`;
    const label = narrow
      ? svg(
          "text",
          { y: middle - row / 2 - 2 },
          svg("tspan", { class: "heading" }, name),
          ` ${detail}`,
        )
      : [
          svg("text", { class: "heading", y: middle - 2 }, name),
          svg("text", { y: middle + 12 }, detail),
        ];
    const plots = COMPONENTS.map((component, index) => {
      const x = across(index);
      const onset = station && x(secondsBetween(waves.start, station.onset));
      return [
        svg("path", { class: "grid", d: `M${x(0)} ${middle}h${column}` }),
        station && svg("path", { class: "onset", d: `M${onset} ${middle - 9}v18` }),
        curves
          .map((curve, rank) =>
            svg("path", {
              class: `curve ${rank ? "behind" : component}`,
              d: curvePath(curve, component, x, y),
            }),
          )
          .reverse(),
      ];
    });
    return [label, plots];
  });
  return svg("svg", { class: "chart", width, height: bottom + 20, role: "img" }, axes, rows);
}

function waveformNote(waves, quantity, event) {
  const sources = new Set(waves.traces.flatMap((t) => curvesOf(t, quantity).map((c) => c.source)));
  const gnss = sources.has("filtered") ? "GNSS less the common drift" : "GNSS alone";
  const what = !sources.has("fused") ? gnss : sources.size > 1 ? `fused; ${gnss} in grey` : "fused";
  return `${what}; seconds from ${event ? "the origin time" : dateAndTime(waves.start)}`;
}

function arrivalChart(event, width, height) {
  const stride = Math.ceil(event.stations.length / MOST_ARRIVALS);
  const points = event.stations
    .filter((_, index) => index % stride === 0)
    .map((station) => ({ ...station, delay: secondsBetween(event.time, station.onset) }));
  const farthest =
    1.06 *
    largest(
      points.map((point) => point.distance),
      1000,
    );
  const latest =
    1.12 *
    largest(
      points.map((point) => point.delay),
      1,
    );
  const [left, top, bottom] = [34, 10, height - 22];
  const x = (metres) => left + (metres / farthest) * (width - left - 8);
  const y = (seconds) => bottom - (Math.max(0, seconds) / latest) * (bottom - top);
  const wave = (name, speed) => {
    const delay = (metres) => Math.hypot(metres, event.depth) / speed;
    const distances = multiples(farthest / 80, 0, farthest).filter((at) => delay(at) < latest);
    if (distances.length < 2) return null;
    const end = distances.at(-1);
    const label = {
      class: "heading end",
      x: Math.max(x(end) - 12, left + 80),
      y: y(delay(end)) + 2,
    };
    return [
      svg("path", {
        class: `wave ${name}`,
        d: `M${distances.map((at) => [x(at), y(delay(at))]).join("L")}`,
      }),
      svg("text", label, `${name} ${fixed(speed / 1000, 1)} km/s`),
    ];
  };
  const r = points.length > 100 ? 2 : 4.5;
  return svg(
    "svg",
    { class: "chart", width, height, role: "img" },
    multiples(roundStep(latest / 4), 0, latest).map((seconds) => [
      svg("path", { class: "grid", d: `M${left} ${y(seconds)}H${width}` }),
      svg("text", { class: "end", x: left - 5, y: y(seconds) + 4 }, `${seconds} s`),
    ]),
    multiples(roundStep((140 * farthest) / width), 0, 0.94 * farthest).map((metres) =>
      svg("text", { class: "middle", x: x(metres), y: height - 5 }, `${metres / 1000} km`),
    ),
    wave("P", event.p_speed),
    wave("S", event.s_speed),
    points.map(({ node, phase, distance, delay, intensity }) =>
      svg(
        "circle",
        {
          class: phase ? "node shaken" : "rejected",
          cx: x(distance),
          cy: y(delay),
          r,
          colour: intensityColour(intensity),
        },
        svg("title", {}, `Node ${node}: ${phase || "fits neither wave"}`),
      ),
    ),
  );
}
