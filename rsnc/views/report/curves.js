// The small charts. See curves.py for the data.
const CHART_HEIGHT = 220, PERCENT = [["%", 1]];

// `x` and `y` each have a title, units, and the least and most to show. `paint` gives [x, y, text] for what it drew.
function chart(title, note, x, y, paint, keys = []) {
  const canvas = make("canvas", { role: "img", ariaLabel: `${title}. ${note}` });
  const part = make("div", {}, make("h2", {}, title), make("p", { className: "quiet" }, note), canvas, make("div", { className: "legend" }, ...keys));
  const draw = () => {
    const width = canvas.clientWidth, pen = penOf(canvas, width, CHART_HEIGHT), [left, right, top, bottom] = [40, width - 16, 26, CHART_HEIGHT - 38];
    const placed = (axis, start, end) => (value) => start + ((value - axis.least) / (axis.most - axis.least || 1)) * (end - start);
    const [atX, atY] = [placed(x, left, right), placed(y, bottom, top)];
    const [[xUnit, xScale], [yUnit, yScale]] = [x, y].map((axis) => unitFor(axis.most, axis.units));
    for (const value of ticks(x.least, x.most, (right - left) / 45)) {
      line(pen, RULE, [[atX(value), top], [atX(value), bottom]]);
      write(pen, `${value / xScale}`, atX(value), bottom + 12, "center");
    }
    for (const value of ticks(y.least, y.most, 6)) {
      line(pen, RULE, [[left, atY(value)], [right, atY(value)]]);
      write(pen, `${value / yScale}`, left - 6, atY(value), "right");
    }
    write(pen, `${x.title} (${xUnit})`, (left + right) / 2, CHART_HEIGHT - 8, "center");
    write(pen, `${y.title} (${yUnit})`, 0, 8);
    const points = paint(pen, atX, atY);
    canvas.onpointermove = canvas.onpointerdown = (event) => {
      const gap = ([px, py]) => Math.hypot(px - event.offsetX, (py - event.offsetY) / 4);
      showTip(points.reduce((a, b) => (gap(b) < gap(a) ? b : a))[2], event);
    };
    canvas.onpointerleave = (event) => event.pointerType === "mouse" && showTip("");
  };
  return { part, draw };
}

function distribution(runs, chosen, key, title, note) {
  const drawn = runs.filter((run) => run[key].length);
  if (!drawn.length) return [];
  const stroke = (pen, run, points) => line(pen, run.colour, points, run === chosen ? 2.6 : 1.3, runs.length > 1 ? run.dashes.map((dash) => 2 * dash) : []);
  const x = { title: key, units: TIME_UNITS, least: 0, most: largest(drawn.map((run) => run[key].at(-1)[0])) };
  const paint = (pen, atX, atY) => drawn.flatMap((run) => {
    stroke(pen, run, run[key].flatMap(([value, share], k) => [[atX(value), atY(k ? run[key][k - 1][1] : 0)], [atX(value), atY(share)]]));
    return run[key].map(([value, share]) => [atX(value), atY(share), `${run.label}: ${+share.toFixed(1)}% of hits had ${shown(value, TIME_UNITS)} or less`]);
  });
  const keys = runs.length > 1 ? drawn.map((run) => swatch(run.label, 30, (pen) => stroke(pen, run, [[0, 7], [30, 7]]))) : [];
  return [chart(title, note, x, { title: "hits at or below", units: PERCENT, least: 0, most: 100 }, paint, keys)];
}

// No line joins two bins, as nothing is known of the time between them.
function ranges(run, rows, title, what, y) {
  if (!rows.length) return [];
  const step = run.range_bin, x = { title: "emulated time", units: TIME_UNITS, least: 0, most: Math.max(run.end, rows.at(-1)[0] + step) };
  const paint = (pen, atX, atY) => rows.map(([time, least, median, most]) => {
    const width = Math.max(atX(step) - atX(0), rows.length < 30 ? 4 : 1.5), told = (value) => shown(value, y.units);
    box(pen, "#9fd0f0", atX(time), atY(most), width, atY(least) - atY(most));
    box(pen, "#0072b2", atX(time), atY(median) - 1.5, width, 3);
    return [atX(time), atY(median), `from ${shown(time, TIME_UNITS, 6)}: least ${told(least)}, median ${told(median)}, most ${told(most)}`];
  });
  const extent = { least: -largest(rows.map((row) => -row[1])), most: largest(rows.map((row) => row[3])) };
  return [chart(title, `${what} A bar spans the least to the most in ${shown(step, TIME_UNITS)}, and marks the median.`, x, { ...y, ...extent }, paint)];
}

function drawCurves(runs, run) {
  const charts = [
    ...distribution(runs, run, "delay", "Delay of hits", "From a packet's arrival to its decoding."),
    ...distribution(runs, run, "slack", "Slack of hits", "The time that was left before the deadline."),
    ...ranges(run, run.lag, "Host lag", "How much later than the model a packet came.", { title: "lag", units: TIME_UNITS }),
    ...run.buckets.flatMap(([name, rows]) => ranges(run, rows, `Token bucket of ${name}`, "What was left after a frame.", { title: "tokens", units: SIZE_UNITS })),
  ];
  element("curves").replaceChildren(...charts.map(({ part }) => part));
  for (const { draw } of charts) draw();
}
