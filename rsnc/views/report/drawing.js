// What the timeline and the charts share. Times are in nanoseconds. Users' names only ever become text.
const INK = "#1c2330", QUIET = "#566074", RULE = "#dde2ea", WASH = "#f4f6f9";
const FONT = "12px system-ui, sans-serif";
const TIME_UNITS = [["s", 1e9], ["ms", 1e6], ["µs", 1e3], ["ns", 1]];
const RATE_UNITS = [["Gbps", 1e9], ["Mbps", 1e6], ["kbps", 1e3], ["bps", 1]];
const SIZE_UNITS = [["MB", 1e6], ["kB", 1e3], ["B", 1]];

const element = (id) => document.getElementById(id);
const make = (tag, properties = {}, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const sum = (values) => values.reduce((a, b) => a + b, 0);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : noun.endsWith("s") ? "es" : "s"}`;
const unitFor = (value, units) => units.find(([, scale]) => Math.abs(value) >= scale) ?? units.at(-1);

function shown(value, units, digits = 4) {
  const [unit, scale] = unitFor(value || units[0][1], units);
  return `${+(value / scale).toPrecision(digits)} ${unit}`;
}

// The least of 1, 2, 5, 10, 20 and so on that is no less.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(Math.max(least, 1)));
  return power * [1, 2, 5, 10].find((step) => step * power >= least);
}

function ticks(from, to, most) {
  const step = roundStep((to - from) / most), first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, k) => (first + k) * step);
}

// A cleared canvas, in CSS pixels, that is sharp on any screen.
function penOf(canvas, width, height) {
  const ratio = window.devicePixelRatio || 1;
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(height * ratio) });
  canvas.style.height = `${height}px`;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  return Object.assign(pen, { font: FONT, textBaseline: "middle" });
}

function write(pen, text, x, y, align = "left", colour = QUIET) {
  Object.assign(pen, { textAlign: align, fillStyle: colour }).fillText(text, x, y);
}

function box(pen, colour, x, y, width, height) {
  Object.assign(pen, { fillStyle: colour }).fillRect(x, y, width, height);
}

function line(pen, colour, points, width = 1, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
  pen.setLineDash([]);
}

function swatch(name, width, draw) {
  const canvas = make("canvas");
  canvas.style.width = `${width}px`;
  draw(penOf(canvas, width, 14));
  return make("span", {}, canvas, name);
}

function showTip(text, event) {
  const tip = Object.assign(element("tip"), { hidden: !text, textContent: text });
  if (!text) return;
  const above = event.clientY - tip.offsetHeight - 16;
  tip.style.left = `${clamp(event.clientX - tip.offsetWidth / 2, 4, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${above > 0 ? above : event.clientY + 20}px`;
}
