// One lane of the timeline, drawn as single events or as sums over bins of time. See lanes.py for the data.
//
// A row of the air is [time, airtime, rate, text, caption]. A row of requests is [time, receiver, packet or frame,
// and a hit's slack or a miss's reason].

// Mostly Okabe and Ito's colours. Each kind also has its own hatching or shape. Those `below` hang under the lane.
const KINDS = {
  "1 packet": { colour: "#b9c2cf" },
  "XOR of 2": { colour: "#56b4e9", hatch: "M0 6L6 0" },
  "XOR of 3+": { colour: "#005a8f", hatch: "M0 6L6 0M0 0L6 6" },
  proactive: { colour: "#cc79a7", hatch: "M0 0L6 6" },
  combination: { colour: "#009e73", hatch: "M0 3H6" },
  uplink: { colour: "#e3cf1e", hatch: "M2 3H4" },
  report: { colour: "#e69f00", hatch: "M0 3H6M3 0V6" },
  ACK: { colour: INK },
  // They overlap, so their time is summed in the lane of collisions.
  collided: { colour: "#88225544", hatch: "M3 0V6", overlaps: true },
  collision: { colour: "#882255" },
  "link retry": { colour: "#6f4c9b", shape: "M-1 -1L1 0L-1 1Z", below: true },
  hit: { colour: "#0072b2", shape: "M-1 0A1 1 0 0 0 1 0A1 1 0 0 0 -1 0" },
  "overheard hit": { colour: "#009e73", shape: "M-1 0A1 1 0 0 0 1 0A1 1 0 0 0 -1 0", open: true },
  miss: { colour: "#d55e00", shape: "M-1 -1L1 1M-1 1L1 -1", open: true },
  "loss drop": { colour: "#555555", shape: "M-1 -1H1L0 1Z", below: true },
  "rate drop": { colour: "#8a93a3", shape: "M-1 1H1L0 -1Z", open: true, below: true },
  "tokens drop": { colour: "#8c510a", shape: "M-1 -1H1V1H-1Z", open: true, below: true },
  "collision drop": { colour: "#b5769a", shape: "M-1 0H1M0 -1V1", open: true, below: true },
  "lost attempt": { colour: "#000000", shape: "M-1 0L0 -1L1 0L0 1Z", below: true },
};
const OTHER_DROP = { colour: "#000000", shape: "M-1 -1H1V1H-1Z", below: true };
const lookOf = (kind) => KINDS[kind] ?? OTHER_DROP;
const inLegendOrder = (kinds) => [...new Set([...Object.keys(KINDS).filter((kind) => kinds.includes(kind)), ...kinds])];
const TITLE = 17, FOOT = 11, MOST_DEADLINES = 40;

function drawMark(pen, kind, x, y, radius) {
  const { colour, shape, open } = lookOf(kind), path = new Path2D();
  path.addPath(new Path2D(shape), new DOMMatrix([radius, 0, 0, radius, x, y]));
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: kind === "miss" ? 2.4 : 1.2 });
  open ? pen.stroke(path) : pen.fill(path);
}

function drawBar(pen, kind, x, y, width, height) {
  const look = lookOf(kind);
  box(pen, look.colour, x, y, width, height);
  if (width < 4) return;
  if (look.hatch) {
    look.tile ??= make("canvas", { width: 6, height: 6 });
    if (!look.pattern) Object.assign(look.tile.getContext("2d"), { strokeStyle: "#1c233066" }).stroke(new Path2D(look.hatch));
    box(pen, (look.pattern ??= pen.createPattern(look.tile, "repeat")), x, y, width, height);
  }
  Object.assign(pen, { strokeStyle: INK, lineWidth: 0.7 }).strokeRect(x, y, width, height);
}

class Lane {
  constructor(data, crowded) {
    Object.assign(this, data);
    this.isAir = data.holds === "air";
    this.kinds = inLegendOrder(Object.keys(data.counts));
    this.body = "collision" in data.counts ? 16 : this.isAir ? 58 : crowded ? 22 : 32;
    this.height = TITLE + this.body + (this.kinds.some((kind) => lookOf(kind).below) ? FOOT : 0) + 3;
    this.fastest = this.isAir ? largest(Object.values(data.events).map((rows) => largest(rows.map((row) => row[2])))) : 0;
  }

  get base() {
    return this.top + TITLE + this.body;
  }

  // [kind, row] for each single event in view.
  within({ from, to }) {
    return this.kinds.flatMap((kind) =>
      (this.events[kind] ?? []).filter((row) => row[0] <= to && row[0] + (this.isAir ? row[1] : 0) >= from).map((row) => [kind, row]));
  }

  // Each bin's count and airtime of each kind: from the single events if the view is `fine`, or else from the run's own bins.
  binned(view, runBin) {
    const { first, step, count } = view.bins, zeros = () => new Array(count).fill(0);
    const place = (time) => Math.floor((time - first) / step);
    const add = (sums, k, amount) => k >= 0 && k < count && (sums[k] += amount);
    return this.kinds.map((kind) => {
      const counts = zeros(), airtime = zeros();
      if (!view.fine) {
        this.counts[kind].forEach((amount, k) => add(counts, place(k * runBin), amount));
        this.airtime[kind]?.forEach((amount, k) => add(airtime, place(k * runBin), amount));
      }
      for (const [start, length] of (view.fine && this.events[kind]) || []) {
        add(counts, place(start), 1);
        for (let k = Math.max(place(start), 0); this.isAir && k <= place(start + length) && k < count; k++) {
          airtime[k] += Math.min(start + length, first + (k + 1) * step) - Math.max(start, first + k * step);
        }
      }
      return { kind, counts, airtime };
    });
  }

  // Both ways of drawing give what may be pointed at: a box or a point, with its text.
  drawSingles(pen, view, events, withDeadlines) {
    const targets = [], crowded = events.length > view.width / 8;
    const hits = events.filter(([kind]) => kind.endsWith("hit")), middle = this.base - 0.3 * this.body;
    this.hasDeadlines = withDeadlines && hits.length > 0;
    for (const [, [time, , , slack]] of this.hasDeadlines ? hits : []) {
      const due = Math.min(view.x(time + slack), view.right + 9);
      line(pen, "#9aa4b5", [[view.x(time), middle], [due, middle]], 1, [1, 3]);
      line(pen, QUIET, [[due, middle - 5], [due, middle + 5]]);
    }
    for (const [kind, row] of events) {
      const x = view.x(row[0]), { shape, below } = lookOf(kind), text = this.describe(kind, row);
      if (shape) {
        const y = below ? this.base + FOOT / 2 : kind === "miss" ? this.base - 0.75 * this.body : middle;
        drawMark(pen, kind, x, y, kind === "miss" ? 4 : crowded ? 2.2 : 3.3);
        targets.push({ kind, row, text, left: x, right: x, top: y, bottom: y });
        continue;
      }
      const left = Math.max(x, view.left - 2), width = Math.max(Math.min(view.x(row[0] + row[1]), view.right + 2) - left, 1.2);
      const height = row[2] ? Math.max(2, ((this.body - 13) * row[2]) / this.fastest) : this.body, top = this.base - height;
      drawBar(pen, kind, left, top, width, height);
      if (row[4] && kind !== "collided" && pen.measureText(row[4]).width < width - 2) write(pen, row[4], left + width / 2, top - 6, "center", INK);
      targets.push({ kind, row, text, left, right: left + width, top, bottom: this.base });
    }
    return targets;
  }

  describe(kind, row) {
    const at = shown(row[0], TIME_UNITS, 7);
    if (this.isAir) return `${row[3]}\nat ${at}${row[1] ? `, for ${shown(row[1], TIME_UNITS)}` : ""}`;
    const what = `${row[2]} for ${row[1]}`;
    if (kind === "miss") return `${what}: a miss (${row[3]}), due at ${at}`;
    if (kind === "lost attempt") return `${row[2]}: lost on the way up at ${at}`;
    return `${what}: ${kind} at ${at}${kind.endsWith("hit") ? `, with ${shown(row[3], TIME_UNITS)} to spare` : ""}`;
  }

  // What a bin's bar is made of, above the lane's base or below it.
  stacked(series, below) {
    const own = series.filter(({ kind }) => !lookOf(kind).overlaps && Boolean(lookOf(kind).below) === below);
    return own.map(({ kind, counts, airtime }) => [kind, this.isAir && !below ? airtime : counts]);
  }

  tallest(series, below) {
    const parts = this.stacked(series, below);
    return largest(series[0].counts.map((_, k) => sum(parts.map(([, values]) => values[k]))));
  }

  // `full` has the amounts that fill the lane, above and below.
  drawSums(pen, view, series, full) {
    const { first, step, count } = view.bins, targets = [], sides = [false, true].map((below) => this.stacked(series, below));
    for (let k = 0; k < count; k++) {
      const from = first + k * step, [left, right] = [from, from + step].map((time) => Math.round(clamp(view.x(time), view.left, view.right)));
      sides.forEach((parts, below) => {
        let reached = 0;
        for (const [kind, values] of parts.filter(([, values]) => values[k])) {
          // One miss among a thousand hits must still show.
          const height = Math.max(((below ? FOOT - 2 : this.body) * values[k]) / full[below], kind === "miss" ? 3 : this.isAir && !below ? 0.5 : 1);
          box(pen, lookOf(kind).colour, left, below ? this.base + 1 + reached : this.base - reached - height, right - left, height);
          reached += height;
        }
      });
      const told = series.filter(({ counts, airtime }) => counts[k] || airtime[k]).map(({ kind, counts, airtime }) =>
        `${kind}: ${counts[k].toLocaleString("en")}${airtime[k] && !lookOf(kind).overlaps ? `, ${+((100 * airtime[k]) / step).toPrecision(3)}% of the time` : ""}`);
      const text = [`${this.title}, ${shown(from, TIME_UNITS, 9)} to ${shown(from + step, TIME_UNITS, 9)}`, ...(told.length ? told : ["nothing"])].join("\n");
      const counts = Object.fromEntries(series.map(({ kind, counts }) => [kind, counts[k]]));
      targets.push({ from, to: from + step, counts, text, left, right, top: this.top, bottom: this.top + this.height });
    }
    return targets;
  }
}
