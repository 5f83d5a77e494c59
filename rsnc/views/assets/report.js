"use strict";
// Okabe and Ito's colours. Every series also differs in shape, pattern or dash.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"];
const PATTERNS = ["", "/", "x", ".", "-", "+"];
const DROPS = { rate: "triangle-up-open", tokens: "square-open", loss: "triangle-down", collision: "star-open" };
const FRAMES = {
  "1 packet": ["#b9c2cf", ""], "XOR of 2": ["#56b4e9", "/"], "XOR of 3+": ["#005a8f", "x"], proactive: ["#cc79a7", "\\"], combination: ["#009e73", "-"],
};
const UPLINKS = { uplink: ["#f0e442", "."], report: ["#e69f00", "+"] };
const AIRTIME = {
  data: ["#56b4e9", ""], reports: ["#e69f00", "+"], ACKs: ["#1c2330", ""], collisions: ["#d55e00", "x"], waiting: ["#b9c2cf", "/"], idle: ["#f1f3f7", ""],
};
const CONFIG = { responsive: true, displayModeBar: false, showTips: false };
const MOST = { frames: 400, uplinks: 200, hits: 700, misses: 400, drops: 400, ACKs: 300, retries: 150, collisions: 150 };

const element = (id) => document.getElementById(id);
// Plotly reads a little HTML in its labels, and users' names must stay text.
const plain = (text) => String(text).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
const column = (rows, k) => rows.map((row) => row[k]);
const line = (k) => ({ color: COLOURS[k % COLOURS.length], dash: DASHES[k % DASHES.length], width: 2 });
const fill = (color, shape) => ({ color, pattern: { shape, fillmode: "overlay", fgcolor: "#1c2330", size: 6, solidity: 0.2 } });
const scaled = (value, units) => units.find(([, scale]) => value >= scale) || units[units.length - 1];

function say(id, paragraphs) {
  element(id).replaceChildren(...paragraphs.map((text) => Object.assign(document.createElement("p"), { textContent: text })));
}

function chart(id, traces, xTitle, yTitle, whenEmpty, extra = {}) {
  Plotly.purge(id);
  if (!traces.some((trace) => trace.x.length)) return say(id, [whenEmpty]);
  element(id).replaceChildren();
  const axis = (text) => ({ title: { text }, automargin: true, rangemode: "tozero" });
  const legend = { orientation: "h", y: 1, yanchor: "bottom" };
  Plotly.newPlot(id, traces, { height: 270, margin: { t: 10, r: 10, b: 40, l: 50 }, legend, xaxis: axis(xTitle), yaxis: axis(yTitle), ...extra }, CONFIG);
}

function drawDistributions(data) {
  const causes = [...new Set(data.runs.flatMap((run) => Object.keys(run.reasons)))];
  const bars = data.runs.map((run, k) => ({
    type: "bar", orientation: "h", name: plain(run.label), y: causes.map(plain), x: causes.map((cause) => run.reasons[cause] || 0),
    texttemplate: "%{x:,}", textposition: "outside", cliponaxis: false, hovertext: causes.map((cause) => data.reasons[cause]), hoverinfo: "text",
    marker: { color: COLOURS[k % COLOURS.length], pattern: { shape: PATTERNS[k % PATTERNS.length] } },
  }));
  chart("causes", bars, "misses", "", "No request missed its deadline.", { margin: { t: 10, r: 50, b: 40, l: 50 }, bargap: 0.4 });
  for (const [id, title] of [["delay", "from arrival to decoding (ms)"], ["slack", "left before the deadline (ms)"]]) {
    const curves = data.runs.map((run, k) => ({
      mode: run[id].length < 30 ? "lines+markers" : "lines", name: plain(run.label), x: column(run[id], 0), y: column(run[id], 1), line: { ...line(k), shape: "hv" },
    }));
    chart(id, curves, title, "hits at or below (%)", "There was no hit.");
  }
}

function drawAirtime(data) {
  const runs = data.runs.filter((run) => "data" in run.airtime);
  if (!runs.length) return;
  const share = (run, part) => (100 * run.airtime[part]) / (Object.values(run.airtime).reduce((a, b) => a + b) || 1);
  const bars = Object.entries(AIRTIME).map(([part, look]) => ({
    type: "bar", orientation: "h", name: part, y: runs.map((run) => plain(run.label)), x: runs.map((run) => share(run, part)), marker: fill(...look),
    hovertext: runs.map((run) => `${part}: ${+run.airtime[part].toPrecision(4)} ms, ${share(run, part).toFixed(1)}%`), hoverinfo: "text",
  }));
  chart("airtime", bars, "", "", "", {
    height: 110 + 36 * runs.length, barmode: "stack", hovermode: "closest", legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: { title: { text: "of the run's time (%)" }, range: [0, 100], automargin: true }, yaxis: { type: "category", autorange: "reversed", automargin: true },
  });
}

class Timeline {
  constructor(run) {
    this.run = run;
    const end = Math.max(run.end, ...[run.hits.map((hit) => hit[3]), column(run.misses, 0)].map((times) => times.reduce((a, b) => Math.max(a, b), 0)));
    // A deadline far beyond the run's end would squeeze everything else into a corner.
    const shown = Math.min(end, Math.max(2 * run.end, ...column(run.misses, 0).slice(-200))) || 1;
    [this.unit, this.scale] = scaled(shown, [["s", 1000], ["ms", 1]]);
    const fastest = [...run.frames, ...run.uplinks].reduce((most, frame) => Math.max(most, frame[2]), 0);
    [this.rateUnit, this.rateScale] = scaled(fastest, [["Mbps", 1e6], ["kbps", 1e3], ["bps", 1]]);
    // On a contended medium the marks of collisions and retries have rows of their own, above the frames.
    this.contended = "data" in run.airtime;
    this.rateTicks = this.contended ? [0, 6, 12, 24, 36, 54].filter((mbps) => mbps * 1e6 <= fastest) : undefined;
    this.top = ((this.contended ? 1.5 : 1.1) * fastest) / this.rateScale || 1;
    this.whole = [(-0.01 * shown) / this.scale, (1.02 * shown) / this.scale];
    run.misses.forEach((miss, k) => (miss[4] = k));
  }

  visible(kind, range, notes) {
    const [from, to] = range.map((x) => x * this.scale);
    const width = (row) => (kind === "hits" ? row[3] - row[0] : kind === "misses" || kind === "drops" ? 0 : row[1]);
    const rows = this.run[kind].filter((row) => row[0] + width(row) >= from && row[0] <= to);
    if (rows.length <= MOST[kind]) return rows;
    notes.push(`${MOST[kind].toLocaleString("en")} of ${rows.length.toLocaleString("en")} ${kind}`);
    // Uneven steps, so that the pick does not fall into step with the order of the lanes.
    const stride = rows.length / MOST[kind];
    return Array.from({ length: MOST[kind] }, (_, k) => rows[Math.floor((k + ((k * 0.618034) % 1)) * stride)]);
  }

  bars(rows, name, marker, label, range) {
    const thinnest = (range[1] - range[0]) / 1100;
    const roomy = (row) => row[1] / this.scale > 40 * thinnest;
    return {
      type: "bar", name, yaxis: "y2", offset: 0, x: rows.map((row) => row[0] / this.scale), y: rows.map((row) => row[2] / this.rateScale),
      width: rows.map((row) => Math.max(row[1] / this.scale, thinnest)), hovertext: rows.map(label), hoverinfo: "text",
      text: rows.map((row) => (roomy(row) && row[5] ? plain(row[5]) : "")), textposition: "outside", cliponaxis: false,
      marker: { ...marker, line: { color: "#1c2330", width: rows.map((row) => (row[1] / this.scale > 4 * thinnest ? 1 : 0)) } },
    };
  }

  marks(rows, name, at, shift, marker, label) {
    return {
      mode: "markers", name, marker, x: rows.map((row) => row[at] / this.scale), y: rows.map((row) => row[1] + shift),
      hovertext: rows.map(label), hoverinfo: "text", customdata: name === "miss" ? column(rows, 4) : undefined,
    };
  }

  above(rows, name, height, marker, label) {
    return {
      mode: "markers", name, marker, yaxis: "y2", x: rows.map((row) => (row[0] + row[1] / 2) / this.scale), y: rows.map(() => height * this.top),
      hovertext: rows.map(label), hoverinfo: "text",
    };
  }

  // A collision's span, where it is wide enough to see.
  bands(rows, range) {
    const wide = rows.filter((row) => row[1] / this.scale > (range[1] - range[0]) / 400);
    return {
      type: "bar", yaxis: "y2", offset: 0, showlegend: false, hoverinfo: "skip", marker: { color: "rgba(213,94,0,0.25)" },
      x: wide.map((row) => row[0] / this.scale), y: wide.map(() => 1.1 * this.top), width: wide.map((row) => row[1] / this.scale),
    };
  }

  traces(range) {
    const notes = [];
    const [frames, uplinks, hits, misses, drops, acks, retries, collisions] = Object.keys(MOST).map((kind) => this.visible(kind, range, notes));
    element("in-view").textContent = notes.length ? `This view is thinned to ${notes.join(", ")}. Zoom in to see each one.` : "";
    const rate = (row) => `${+(row[2] / this.rateScale).toPrecision(5)} ${this.rateUnit}`;
    const lead = { combination: "a combination of ", proactive: "proactive, " };
    const frame = (row) => `frame ${row[4]}: ${lead[row[3]] ?? ""}${plain(row[5])} at ${rate(row)}${plain(row[6])}`;
    // The frames of a collision lie on each other, and each must show.
    const starts = new Set(column(collisions, 0));
    const seeThrough = (rows, look) => ({ ...fill(...look), opacity: rows.map((row) => (starts.has(row[0]) ? 0.6 : 1)) });
    const series = (looks, rows, k, label) => Object.entries(looks).map(([name, look]) => {
      const own = rows.filter((row) => row[k] === name);
      return this.bars(own, name, starts.size ? seeThrough(own, look) : fill(...look), label, range);
    });
    const size = hits.length > 200 ? 5 : 10;
    const slack = hits.length > 60 ? [] : hits.flatMap((hit) => [hit, [hit[3], hit[1]], [null, null]]);
    return [
      this.bands(collisions, range),
      ...series(FRAMES, frames, 3, frame),
      ...series(UPLINKS, uplinks, 4, (row) => `${plain(row[3])}${this.contended ? "," : ""} at ${rate(row)}`),
      // Widened to a pixel each, many ACKs would seem to fill the medium.
      { ...this.bars(acks, "ACK", { color: "#1c2330" }, (row) => `ACK ${plain(row[3])} at ${rate(row)}`, range),
        ...(acks.length > 100 && { width: acks.map((row) => row[1] / this.scale) }) },
      this.above(retries, "link retry", 0.9, { symbol: "triangle-right", color: "#7b3294", size: retries.length > 60 ? 6 : 10 }, (row) => `link retry: ${plain(row[3])}`),
      this.above(collisions, "collision", 1.02, { symbol: "star", color: COLOURS[1], size: collisions.length > 60 ? 7 : 12 }, (row) => `collision of ${plain(row[2])}`),
      { mode: "lines", showlegend: false, hoverinfo: "skip", line: { color: "#9aa4b5", width: 1, dash: "dot" },
        x: slack.map((row) => (row[0] === null ? null : row[0] / this.scale)), y: column(slack, 1) },
      this.marks(hits, "deadline", 3, 0, { symbol: "line-ns-open", color: "#566074", size: size + 2 }, (row) => `deadline of ${plain(row[2])}`),
      this.marks(hits.filter((row) => !row[4]), "hit", 0, 0, { color: COLOURS[0], size }, (row) => `${plain(row[2])}: hit`),
      this.marks(hits.filter((row) => row[4]), "overheard hit", 0, 0, { symbol: "circle-open-dot", color: COLOURS[2], size }, (row) => `${plain(row[2])}: hit, overheard from its sender`),
      ...Object.entries(DROPS).map(([reason, symbol]) =>
        this.marks(drops.filter((row) => row[2] === reason), `${reason} drop`, 0, 0.28, { symbol, color: "#444", size: size * 0.6 + 3 }, (row) => `frame ${row[3]}: ${reason} drop`)),
      this.marks(drops.filter((row) => row[2] === "uplink"), "lost attempt", 0, 0.28, { symbol: "diamond", color: "#444", size: size * 0.6 + 2 }, (row) => `${plain(row[3])}: lost on the way up`),
      this.marks(misses, "miss", 0, -0.26, { symbol: "x", color: COLOURS[1], size: misses.length > 100 ? 8 : 13 }, (row) => `${plain(row[2])}: ${plain(row[3])} (click for why)`),
    ].filter((trace) => trace.x.length);
  }

  layout(range) {
    const lanes = this.run.lanes, lower = lanes.length * (lanes.length > 8 ? 32 : 52), upper = this.contended ? 190 : 130;
    const split = lower / (lower + upper);
    return {
      height: lower + upper + 90, margin: { t: 40, r: 20, b: 50, l: 70 }, barmode: "overlay", hovermode: "closest", showlegend: true,
      legend: { orientation: "h", y: 1.03, yanchor: "bottom", itemsizing: "constant" },
      shapes: lanes.map((_, k) => ({ type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, y0: k - 0.48, y1: k + 0.48, fillcolor: "rgba(90,110,150,0.07)", line: { width: 0 } })),
      xaxis: { title: { text: `emulated time (${this.unit})` }, range: [...range], zeroline: false },
      yaxis: { domain: [0, split - 0.03], range: [lanes.length - 0.5, -0.5], tickvals: lanes.map((_, k) => k), ticktext: lanes.map(plain),
        fixedrange: true, zeroline: false, showgrid: false, automargin: true, ticklabelstandoff: 6 },
      yaxis2: { domain: [split, 1], range: [0, this.top * 1.1], title: { text: `medium (${this.rateUnit})` }, fixedrange: true, tickvals: this.rateTicks },
    };
  }

  async show() {
    Plotly.purge("timeline");
    const plot = await Plotly.newPlot("timeline", this.traces(this.whole), this.layout(this.whole), { ...CONFIG, doubleClick: false });
    const zoom = (range) => Plotly.react(plot, this.traces(range), this.layout(range));
    plot.on("plotly_relayout", (change) => Object.keys(change).some((key) => key.startsWith("xaxis.range")) && zoom(plot.layout.xaxis.range));
    plot.on("plotly_doubleclick", () => zoom(this.whole));
    plot.on("plotly_click", ({ points }) => {
      const miss = points.find((point) => point.data.name === "miss");
      if (miss) say("story", this.run.stories[miss.customdata]);
    });
    say("story", [this.run.misses.length ? "Click a miss (✖) to read why it happened." : "No request missed its deadline."]);
  }
}

async function drawRun(data, index) {
  const run = data.runs[index];
  for (const part of document.querySelectorAll("[data-run]")) part.hidden = Number(part.dataset.run) !== index;
  await new Timeline(run).show();
  const levels = run.tokens.map(([name, rows], k) => ({ mode: rows.length < 30 ? "lines+markers" : "lines", name: plain(name), x: column(rows, 0), y: column(rows, 1), line: line(k) }));
  chart("buckets", levels, "emulated time (ms)", "tokens left after a frame (B)", "No link has a bucket that could hold a frame back. Those on the way up are not drawn.", { showlegend: true });
  const lags = ["median", "largest"].map((name, k) => ({ mode: run.lag.length < 30 ? "lines+markers" : "lines", name, x: column(run.lag, 0), y: column(run.lag, k + 1), line: line(k) }));
  chart("lag", lags, "emulated time (ms)", "lag (ms)", "None: only deliveries on the realtime clock can lag.");
}

async function main() {
  const bytes = Uint8Array.from(atob(element("data").textContent), (character) => character.charCodeAt(0));
  const data = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  await drawRun(data, 0);
  drawAirtime(data);
  drawDistributions(data);
  element("choice")?.addEventListener("change", (event) => drawRun(data, event.target.selectedIndex));
  document.body.dataset.ready = "true";
}

main();
