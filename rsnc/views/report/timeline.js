// The timeline: which span is in view, whether that is drawn singly or summed, and what a mouse or a finger does to it.
const AXIS = 22, MARGIN = 58, BIN_PIXELS = 7, SHORTEST_VIEW = 1000, MOST_TOLD = 4;

class Timeline {
  constructor(canvas, causes) {
    Object.assign(this, { canvas, causes, pointers: new Map() });
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.move(event);
    canvas.onpointerup = (event) => this.release(event);
    canvas.onpointercancel = (event) => this.pointers.delete(event.pointerId);
    canvas.onpointerleave = (event) => event.pointerType === "mouse" && showTip("");
    canvas.ondblclick = element("zoom-all").onclick = () => this.show(0, this.end);
    canvas.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    element("zoom-in").onclick = () => this.zoom(1 / 3);
    element("zoom-out").onclick = () => this.zoom(3);
    element("previous-miss").onclick = () => this.step(-1);
    element("next-miss").onclick = () => this.step(1);
  }

  load(run) {
    element("timeline-part").hidden = !run.lanes.length;
    this.run = run;
    this.lanes = run.lanes.map((lane) => new Lane(lane, run.lanes.length > 12));
    this.height = this.lanes.reduce((top, lane) => (lane.top = top) + lane.height, AXIS) + AXIS + 16;
    const all = (kind) => this.lanes.flatMap((lane) => lane.events[kind] ?? []), hits = all("hit");
    this.misses = all("miss").sort((a, b) => a[0] - b[0]);
    // A small run's deadlines are in view, but one far beyond its end would squeeze all else into a corner.
    const lastDue = hits.length > MOST_DEADLINES ? 0 : largest(hits.map((hit) => hit[0] + hit[3]));
    this.end = Math.max(clamp(lastDue, run.end, 2 * run.end), SHORTEST_VIEW);
    element("previous-miss").hidden = element("next-miss").hidden = !this.misses.length;
    this.tell(null);
    this.show(0, this.end);
  }

  show(from, to) {
    const span = clamp(to - from, SHORTEST_VIEW, this.end);
    this.from = clamp((from + to - span) / 2, 0, this.end - span);
    this.to = this.from + span;
    this.draw();
  }

  zoom(factor, about = (this.from + this.to) / 2) {
    this.show(about - (about - this.from) * factor, about + (this.to - about) * factor);
  }

  viewOf(width) {
    const { from, to, run } = this, span = to - from, left = MARGIN + 6, right = width - 8;
    const held = sum(run.held.map(([start, end]) => Math.max(0, Math.min(end, to) - Math.max(start, from))));
    const whole = run.held.some(([start, end]) => start <= from && end >= Math.min(to, run.end));
    // Partly held, it shows its single events once the run's own bins would be too coarse.
    const fine = whole || (held > span / 5 && span < 60 * run.bin);
    let step = roundStep((span * BIN_PIXELS) / (right - left));
    if (!fine) step = Math.ceil(step / run.bin) * run.bin;
    const first = Math.floor(from / step) * step;
    const x = (time) => left + ((time - from) / span) * (right - left);
    return { from, to, left, right, width: right - left, x, whole, fine, bins: { first, step, count: Math.floor((to - first) / step) + 1 } };
  }

  timeAt(x) {
    return this.from + ((x - this.view.left) / this.view.width) * (this.to - this.from);
  }

  draw() {
    if (!this.lanes.length) return;
    const width = this.canvas.clientWidth, pen = penOf(this.canvas, width, this.height), view = (this.view = this.viewOf(width));
    for (const lane of this.lanes) box(pen, WASH, view.left - 5, lane.top + TITLE, view.width + 10, lane.height - TITLE - 3);
    this.drawAxis(pen, view);
    this.markEnd(pen, view);
    this.targets = [];
    for (const isAir of [true, false]) this.drawLanes(pen, view, this.lanes.filter((lane) => lane.isAir === isAir));
    if (view.fine && !view.whole) this.veil(pen, view);
    for (const { left, top } of this.targets.filter(({ row }) => row && row === this.told)) {
      Object.assign(pen, { strokeStyle: INK, lineWidth: 1.5 }).strokeRect(left - 8, top - 8, 16, 16);
    }
    if (this.selection) box(pen, "#0072b226", this.selection[0], AXIS, this.selection[1] - this.selection[0], this.height - 2 * AXIS - 16);
    this.explainView(view);
  }

  // The lanes of one sort are drawn one way, and to one scale.
  drawLanes(pen, view, lanes) {
    const events = lanes.map((lane) => (view.fine ? lane.within(view) : []));
    const instants = (own) => new Set(own.filter(([kind]) => !lookOf(kind).below).map(([, row]) => row[0])).size;
    const busiest = largest(events.map(instants)), singly = view.fine && busiest <= view.width / 4;
    const series = lanes.map((lane) => singly || lane.binned(view, this.run.bin));
    const alike = (lane) => lanes.flatMap((other, k) => (other.holds === lane.holds ? [[other, series[k]]] : []));
    lanes.forEach((lane, k) => {
      const tallest = (below) => largest(alike(lane).map(([other, own]) => other.tallest(own, below)));
      const full = singly ? null : [lane.isAir ? view.bins.step : tallest(false), tallest(true)];
      pen.save();
      pen.beginPath();
      pen.rect(view.left - 5, lane.top, view.width + 10, lane.height);
      pen.clip();
      const targets = singly ? lane.drawSingles(pen, view, events[k], busiest <= MOST_DEADLINES) : lane.drawSums(pen, view, series[k], full);
      pen.restore();
      this.targets = this.targets.concat(targets.map((target) => Object.assign(target, { lane })));
      Object.assign(lane, { singly, busiest });
      pen.font = `600 ${FONT}`;
      write(pen, lane.title, view.left - 5, lane.top + TITLE / 2 + 1, "left", INK);
      pen.font = FONT;
      const scale = !singly ? (lane.isAir ? "100%" : full[0].toLocaleString("en")) : lane.fastest ? shown(lane.fastest, RATE_UNITS, 3) : "";
      write(pen, scale, MARGIN - 3, lane.top + TITLE + (singly ? 13 : 5), "right");
    });
  }

  drawAxis(pen, view) {
    const [unit, scale] = unitFor(view.to, TIME_UNITS), bottom = this.height - AXIS - 16;
    const digits = Math.log10(view.to / (view.to - view.from));
    for (const time of ticks(view.from, view.to, view.width / (44 + 9 * digits))) {
      const x = Math.round(view.x(time)) + 0.5, text = `${+(time / scale).toPrecision(13)}`;
      line(pen, RULE, [[x, AXIS - 4], [x, bottom + 4]]);
      for (const y of [9, bottom + 13]) write(pen, text, Math.min(x, view.right + 8 - pen.measureText(text).width / 2), y, "center");
    }
    write(pen, `emulated time (${unit})`, view.left + view.width / 2, this.height - 8, "center");
    for (const span of view.whole ? [] : this.run.held) {
      const [left, right] = span.map((time) => clamp(view.x(time), view.left, view.right));
      box(pen, "#009e73", left, AXIS - 5, right - left, 4);
    }
  }

  // A request may be given up long before its deadline, so misses can stand where nothing is sent any more.
  markEnd(pen, view) {
    const x = view.x(this.run.duration);
    if (x < view.left || x > view.right - 30) return;
    line(pen, QUIET, [[x, AXIS], [x, this.height - AXIS - 16]], 1, [4, 3]);
    write(pen, x < view.right - 80 ? "the run's end" : "end", x + 4, AXIS + TITLE + 9);
  }

  // Where the page has no single events, a blank would look like an outage.
  veil(pen, view) {
    const edges = [0, ...this.run.held.flat(), Infinity].map((time) => clamp(view.x(time), view.left - 5, view.right + 5));
    for (let k = 0; k < edges.length; k += 2) {
      const [left, right] = edges.slice(k, k + 2);
      for (const lane of right > left ? this.lanes : []) {
        box(pen, "#d3d8e0", left, lane.top + TITLE, right - left, lane.height - TITLE - 3);
        if (right - left > 70) write(pen, "sums only", (left + right) / 2, lane.base - lane.body / 2, "center");
      }
      const kept = (target) => target.right <= left || target.left >= right;
      if (right > left) this.targets = this.targets.filter(kept);
    }
  }

  explainView(view) {
    if (this.pointers.size) return; // a line more or less would move the canvas under the finger
    const step = shown(view.bins.step, TIME_UNITS), [air, requests] = [true, false].map((isAir) => this.lanes.find((lane) => lane.isAir === isAir));
    const unheld = this.run.held.length ? "The page holds single events only for the stretches marked in green on the time axis." : "The page has no room for single events.";
    element("in-view").textContent = [
      air && (air.singly ? "A frame is as wide as its airtime and as tall as its rate." : `The medium's bars give the share of each ${step} spent sending.`),
      requests && (requests.singly ? "A miss stands at its deadline." : `A receiver's bars count all its hits and misses in each ${step}, with its drops below.`),
      !view.whole ? unheld : this.lanes.some((lane) => !lane.singly) && "Zoom in to see each one.",
    ].filter(Boolean).join(" ");
    const singly = new Map(this.lanes.flatMap((lane) => lane.kinds.map((kind) => [kind, lane.singly])));
    const keys = inLegendOrder([...singly.keys()]).filter((kind) => singly.get(kind) || !lookOf(kind).overlaps).map((kind) =>
      swatch(kind, 14, (pen) => {
        if (!singly.get(kind)) return box(pen, lookOf(kind).colour, 1, 1, 12, 12);
        lookOf(kind).shape ? drawMark(pen, kind, 7, 7, 4) : drawBar(pen, kind, 1, 1, 12, 12);
      }));
    if (this.lanes.some((lane) => lane.singly && lane.hasDeadlines)) keys.push(swatch("a hit's deadline", 14, (pen) => line(pen, QUIET, [[7, 2], [7, 12]])));
    element("legend").replaceChildren(...keys);
    element("zoom-out").disabled = element("zoom-all").disabled = view.to - view.from >= this.end;
  }

  // The nearest, and any that lie on it. A finger is given more room than a mouse, and a miss more than other marks.
  pointedAt({ offsetX: x, offsetY: y, pointerType }) {
    const reach = pointerType === "mouse" ? 8 : 18;
    const gap = (target) => Math.hypot(x - clamp(x, target.left, target.right), y - clamp(y, target.top, target.bottom));
    const distance = (target) => gap(target) - (target.kind === "miss" || target.counts?.miss ? reach / 3 : 0);
    const near = this.targets.filter((target) => gap(target) <= reach && y >= target.lane.top && y <= target.lane.top + target.lane.height);
    near.sort((a, b) => distance(a) - distance(b));
    return near[0]?.counts ? [near[0]] : near.filter((target) => distance(target) <= distance(near[0]) + 0.01);
  }

  hover(event) {
    const found = this.pointedAt(event), more = found.length > MOST_TOLD ? [`and ${found.length - MOST_TOLD} more`] : [];
    this.canvas.style.cursor = this.missesOf(found).length ? "pointer" : "crosshair";
    showTip([...found.slice(0, MOST_TOLD).map((target) => target.text), ...more].join("\n"), event);
    return found;
  }

  missesOf(targets) {
    return targets.flatMap(({ kind, row, lane, from, to, counts }) =>
      counts ? (lane.events.miss ?? []).filter(([time]) => time >= from && time < to) : kind === "miss" ? [row] : []);
  }

  click(event) {
    const found = this.hover(event), misses = this.missesOf(found), count = found[0]?.counts?.miss ?? misses.length;
    if (misses.length) {
      const at = (misses.indexOf(this.told) + 1) % misses.length;
      const which = misses.length > 1 ? `This is ${at + 1} of ${misses.length.toLocaleString("en")} there; click again for the next.` : "";
      this.tell(misses[at], which);
    } else if (count) {
      const { from, to } = found[0];
      const listing = `rsnc logs ${this.run.argument} --event miss --since ${from}ns --until ${to + 2e7}ns`;
      this.say([`The page has only the count of what missed there: ${plural(count, "request")}. To list the misses from then, run:`], listing);
    }
    this.draw();
    if (misses.length) this.reveal();
  }

  tell(miss, note = "") {
    this.told = miss;
    if (!miss) {
      Object.assign(element("story"), { className: "verdict", hidden: !this.lanes.some((lane) => lane.counts.miss) });
      return element("story").replaceChildren("Click or tap a miss to read why it happened.");
    }
    const [, receiver, packet, cause] = miss, story = this.run.stories.get(JSON.stringify([packet, receiver]));
    const quoted = (word) => (/^[\w.@%+=:,/-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);
    if (story) return this.say(story, "", note);
    const brief = `${packet} missed at ${receiver} (${cause}): ${this.causes[cause] ?? "the log says no more"}. The page had no room for its story. To read it, run:`;
    this.say([brief], `rsnc explain ${this.run.argument} ${[packet, receiver].some((name) => name[0] === "-") ? "-- " : ""}${quoted(packet)} ${quoted(receiver)}`, note);
  }

  say(sentences, command, note) {
    const close = make("button", { ariaLabel: "Close", onclick: () => (this.tell(null), this.draw()) }, "×");
    const parts = [note && make("div", { className: "quiet" }, note), ...sentences.map((text) => make("p", {}, text)), command && make("pre", {}, command)];
    Object.assign(element("story"), { className: "verdict told", scrollTop: 0 }).replaceChildren(close, ...parts.filter(Boolean));
  }

  // To the next miss or the one before, and near enough to see it alone.
  step(by) {
    const count = this.misses.length, ahead = Math.max(0, this.misses.findIndex(([time]) => time >= this.from));
    const at = ((this.told ? this.misses.indexOf(this.told) + by : ahead + Math.min(by, 0)) + count) % count, [time] = this.misses[at];
    this.tell(this.misses[at], `Miss ${(at + 1).toLocaleString("en")} of ${count.toLocaleString("en")}${this.run.held[0][1] > this.run.end ? "" : " that the page holds"}.`);
    let span = this.to - this.from;
    do this.show(time - 0.7 * span, time + 0.3 * span);
    while (this.lanes.some((lane) => !lane.singly || lane.busiest > MOST_DEADLINES) && (span /= 2) >= SHORTEST_VIEW);
    this.reveal();
  }

  // Scrolls so that neither the story nor the buttons cover the lane of the miss that is told.
  reveal() {
    const lane = this.lanes.find((lane) => lane.events.miss?.includes(this.told));
    if (!lane) return;
    const top = this.canvas.getBoundingClientRect().top + lane.top, free = innerHeight - element("story").offsetHeight;
    scrollBy(0, top - clamp(top, element("zoom-in").parentNode.offsetHeight, free - lane.height));
  }

  press(event) {
    if (event.button) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, { x: event.offsetX, pressedAt: event.offsetX, time: this.timeAt(event.offsetX) });
    this.dragged = this.pointers.size > 1;
  }

  move(event) {
    const pointer = this.pointers.get(event.pointerId);
    if (!pointer) return this.hover(event);
    pointer.x = event.offsetX;
    if (!(this.dragged ||= Math.abs(pointer.x - pointer.pressedAt) > 6)) return;
    showTip("");
    if (event.pointerType === "mouse" && !event.shiftKey) {
      this.selection = [pointer.pressedAt, pointer.x].map((x) => clamp(x, this.view.left, this.view.right)).sort((a, b) => a - b);
      return this.draw();
    }
    // Each finger keeps hold of the instant that it came down on.
    const [a, b] = this.pointers.values(), perPixel = b ? (b.time - a.time) / (b.x - a.x) : (this.to - this.from) / this.view.width;
    const from = a.time - (a.x - this.view.left) * perPixel;
    if (perPixel > 0 && perPixel < Infinity) this.show(from, from + perPixel * this.view.width);
  }

  release(event) {
    if (!this.pointers.delete(event.pointerId)) return;
    const selection = this.selection;
    this.selection = null;
    if (selection && selection[1] > selection[0]) this.show(...selection.map((x) => this.timeAt(x)));
    else this.dragged ? this.draw() : this.click(event);
  }

  // A touchpad's pinch comes as the wheel with Ctrl. The plain wheel is left to scroll the page.
  wheel(event) {
    const sideways = Math.abs(event.deltaX) > Math.abs(event.deltaY), shift = (event.deltaX / this.view.width) * (this.to - this.from);
    if (event.ctrlKey || sideways) event.preventDefault();
    if (event.ctrlKey) this.zoom(Math.exp(clamp(event.deltaY, -50, 50) / 100), this.timeAt(event.offsetX));
    else if (sideways) this.show(this.from + shift, this.to + shift);
  }
}
