// The panels of text. Each function takes data and returns elements.

const MOST_ROWS = 200;
const COUNT_WORDS = {
  accepted: ["accepted", "genuine, and stored"],
  late: ["of them late", "over two minutes old on arrival, so no alarm"],
  duplicate: ["copies merged", "repeats, or heard by several base stations"],
  replayed: ["played again", "an old packet sent once more"],
  forged: ["forged", "not signed with the node's key"],
  damaged: ["damaged", "bad checksum or length"],
  unknown: ["unknown", "an unlisted node, or a newer format"],
  unsigned: ["public key", "which proves nothing"],
};
const DROPPED = ["replayed", "forged", "damaged", "unknown", "unsigned"];
const FAULTS = [
  "damaged_frames", "bad_data", "gnss_gaps", "sensor_faults", "receiver_faults", "link_faults", "exceptions",
];
const FILE_WORDS = {
  "events.xml": "QuakeML",
  "waveforms.mseed": "miniSEED",
  "stations.xml": "StationXML",
  "events.json": "Events, JSON",
  "alerts.jsonl": "Alerts, JSON",
};

function eventPanel(event, truth) {
  const size = event.magnitudes[0];
  const strongest = largest(event.stations.map((station) => station.intensity || 0), 0);
  const stage = event.status === "withdrawn" ? null : event.ended ? "ended" : "open";
  const status = { confirmed: "confirmed by GNSS", unconfirmed: "accelerometers only" };
  const cautions = [...event.cautions];
  if (size?.extrapolated) cautions.push("the magnitude law is extrapolated below Mw 6");
  return [
    html("p", { class: "badges" }, mark(event), badge(event.status, status[event.status]), stage && badge(stage)),
    html(
      "div",
      { class: "headline" },
      size
        ? html("b", {}, html("span", {}, "M", html("sub", {}, "w")), fixed(size.value, 1))
        : html("b", { class: "words" }, "Earthquake"),
      html(
        "p",
        {},
        size ? `± ${fixed(size.uncertainty, 1)} from ${size.measure.toUpperCase()}` : "no magnitude",
        html("br"),
        size ? `at ${counted(size.stations, "node")}` : "from these peaks",
      ),
      strongest > 0 && html("p", { class: "strongest" }, "highest", html("br"), "intensity"),
      strongest > 0 && intensityChip(strongest),
    ),
    html(
      "dl",
      {},
      fact("Origin time", timeOfDay(event.time, 1), `${event.time.slice(0, 10)}, ± ${fixed(event.time_uncertainty, 1)} s`),
      fact("Epicentre", place(event), `within ${fixed(event.ellipse.semi_major / 1000, 1)} × ${km(event.ellipse.semi_minor)}`),
      fact("Depth", km(event.depth), `± ${km(event.depth_uncertainty)}`),
      fact("Shaken", counted(event.station_count, "node"), `onsets fit to ${fixed(event.rms_residual, 2)} s`),
    ),
    truth &&
      html(
        "p",
        { class: "note" },
        html("b", {}, `${km(distanceBetween(event, truth))} from the true epicentre.`),
        html("br"),
        `True depth ${km(truth.depth)}`,
        truth.magnitude != null ? `, Mw ${fixed(truth.magnitude, 1)}.` : ".",
      ),
    cautions.length > 0 && html("p", { class: "note caution" }, `Caution: ${cautions.join("; ")}.`),
  ];
}

function quietPanel(nodes, state) {
  const count = (status) => nodes.filter((node) => node.status === status).length;
  const detail = nodes.length
    ? "An event needs several nodes that agree. A single node's alerts are listed below."
    : "No node is listed yet: quakenode flash adds one.";
  return [
    html("div", { class: "headline" }, html("b", { class: "words" }, state.events.length ? "No event now" : "No event")),
    html("p", { class: "note" }, detail),
    html("dl", { class: "thirds" }, Object.entries(STATUS_WORDS).map(([status, word]) => fact(word, `${count(status)}`))),
  ];
}

function alertDetail(alert) {
  if (alert.kind === "summary" && alert.confirmed && !alert.doubts.includes("no-gnss")) {
    const doubt = alert.quality === "good" ? "" : `, ${alert.quality}`;
    return `moved ${metric(Math.hypot(...alert.offset))}${doubt}`;
  }
  return alert.peak_velocity && alert.confirmed
    ? metric(alert.peak_velocity, "/s")
    : metric(alert.peak_acceleration || 0, "/s²");
}

function alertList(state, select) {
  const latestDay = (state.datasets.find((d) => d.id === state.dataset).origin === "live"
    ? state.now
    : state.alerts[0]?.time || "").slice(0, 10);
  const when = ({ time }) => (!time ? "no date" : time.startsWith(latestDay) ? timeOfDay(time, 1) : dateAndTime(time));
  const rows = state.alerts.map((alert) =>
    html(
      "li",
      { class: alert.kind, onclick: () => select(alert.node) },
      html("time", { title: alert.time }, when(alert)),
      html("span", { class: "kind" }, alert.kind),
      html("span", { class: "who" }, nameOf(alert)),
      alert.origin === "live" && mark(alert),
      html("span", { class: "detail" }, alertDetail(alert)),
    ),
  );
  return rows.length ? rows : html("li", { class: "empty" }, "No node has been shaken.");
}

function eventList(events, shownId, choose) {
  const rows = events.map((event) =>
    html(
      "li",
      {},
      html(
        "button",
        { "aria-pressed": `${event.id === shownId}`, onclick: () => choose(event.id) },
        html("b", {}, event.magnitude == null ? "M ?" : `M ${fixed(event.magnitude, 1)}`),
        html("span", {}, dateAndTime(event.time), html("small", {}, `${place(event, 2)}, ${event.status}`)),
        mark(event),
      ),
    ),
  );
  return rows.length ? rows : html("li", { class: "empty" }, "None so far.");
}

// Nodes in the event come first, by distance; without one, those that need attention do.
function nodeTable(nodes, stations, search, select) {
  const rank = (node) =>
    stations.get(node.node)?.distance ?? 1e9 - Object.keys(STATUS_WORDS).indexOf(node.status);
  const found = nodes
    .filter((node) => `${node.node} ${node.name} ${STATUS_WORDS[node.status]}`.toLowerCase().includes(search))
    .sort((a, b) => rank(a) - rank(b) || a.node - b.node);
  const shaking = {
    Distance: (s) => km(s.distance),
    Wave: (s) => s.phase || "neither",
    Intensity: (s) => intensityChip(s.intensity),
    "PGA, m/s²": (s) => fixed(s.peak_acceleration, 2),
    "PGV, cm/s": (s) => s.peak_velocity != null && fixed(100 * s.peak_velocity, 1),
    "PGD, cm": (s) => s.peak_displacement != null && fixed(100 * s.peak_displacement, 1),
    "Offset E / N / U, cm": (s) => s.offset && s.confirmed && triple(s.filtered_offset || s.offset, 100, 1),
    Quality: (s) => s.quality,
  };
  const health = {
    Satellites: (n) => n.heartbeat?.satellites,
    "Detects, mm/s": (n) =>
      n.heartbeat?.working.includes("velocity") && fixed(1000 * n.heartbeat.minimum_detectable_velocity, 1),
    "Signal, dBm": (n) => fixed(n.rssi, 0),
    "Last heard": (n) => (n.heard ? dateAndTime(n.heard) : "never"),
  };
  const columns = stations.size ? shaking : {};
  const row = (node) =>
    html(
      "tr",
      {},
      html("td", {}, html("button", { onclick: () => select(node.node, true) }, nameOf(node))),
      html("td", {}, badge(node.status, STATUS_WORDS[node.status])),
      Object.values(columns).map((cell) => html("td", {}, stations.has(node.node) && cell(stations.get(node.node)))),
      Object.values(health).map((cell) => html("td", {}, cell(node))),
    );
  const headings = ["Node", "Health", ...Object.keys(columns), ...Object.keys(health)];
  return [
    html(
      "table",
      {},
      html("thead", {}, html("tr", {}, headings.map((heading) => html("th", {}, heading)))),
      html("tbody", {}, found.slice(0, MOST_ROWS).map(row)),
    ),
    found.length > MOST_ROWS && empty(`and ${found.length - MOST_ROWS} more; search by name, id or health.`),
  ];
}

function nodeCard(node, station, close) {
  const beat = node.heartbeat;
  const faults = FAULTS.filter((name) => beat?.[name]).map((name) => `${beat[name]} ${name.replace("_", " ")}`);
  const lines = {
    Id: `${node.node}`,
    Position: node.latitude == null ? "not known" : `${place(node, 5)}${node.surveyed ? ", surveyed" : ""}`,
    "Last heard": node.heard ? dateAndTime(node.heard) : "never",
    Signal: node.rssi != null && `${node.rssi} dBm, SNR ${fixed(node.snr, 0)} dB`,
    Working: beat && (beat.working.join(", ") || "nothing"),
    Noise: beat?.working.includes("velocity") && `${triple(beat.noise, 1000, 1)} mm/s, ${beat.satellites} satellites`,
    Faults: beat && `${faults.join(", ") || "none"} (last cause: ${beat.cause})`,
    Onset: station && `${timeOfDay(station.onset, 2)}, ${km(station.distance)} away`,
    Offset: station?.offset && station.confirmed && `${triple(station.offset, 100, 1)} cm ± ${triple(station.offset_sigma, 100, 1)}`,
  };
  return [
    html("h2", {}, nameOf(node), badge(node.status, STATUS_WORDS[node.status]), html("button", { onclick: close, "aria-label": "Close" }, "×")),
    html("dl", {}, Object.entries(lines).map(([name, text]) => text && fact(name, text))),
  ];
}

function packetPanel(counts, links = []) {
  const count = ([name, [word, meaning]]) =>
    html(
      "div",
      { title: meaning, "data-count": name, class: DROPPED.includes(name) && counts[name] > 0 && "dropped" },
      html("dt", {}, word),
      html("dd", {}, counts[name].toLocaleString("en")),
    );
  const link = ({ name, role, connected, problem, queued }) =>
    html(
      "p",
      { class: "note" },
      badge(connected ? "working" : "silent", role),
      ` ${name} ${connected ? "is connected" : problem || "is being opened"}`,
      queued > 0 && `; ${queued} queued`,
    );
  return [html("dl", {}, Object.entries(COUNT_WORDS).map(count)), links.map(link)];
}

function filePanel(links, note) {
  const anchors = links.map(([name, href]) => html("a", { href, download: "" }, FILE_WORDS[name] || name));
  return [html("p", { class: "links" }, anchors), html("p", { class: "note" }, note)];
}
