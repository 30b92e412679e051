// SVG charts, and the numbers written on them.

const PREFIXES = ["a", "f", "p", "n", "µ", "m", "", "k"];
const ROUNDING = 1e-12; // A series that varies by less than this, relatively, is drawn as a constant.
const MOST_DOTS = 40;

/** Strings among the children become text nodes, so nothing that a user wrote is ever parsed as markup. */
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const superscript = (power) => String(power).replace("-", "⁻").replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit]);
const prettyUnit = (unit) => unit.replace(/\^(-?\d+)(?![.\d])/g, (_, power) => superscript(power)).replaceAll("*", "·");
const extent = (values) => values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);

function formatNumber(value, digits) {
  if (!Number.isFinite(value)) return "not finite";
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e-3 && size < 1e6)) return String(Number(value.toPrecision(digits)));
  return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
}

/** The power of a thousand in which to count a value of this size, and the unit that results. */
function scaledUnit(size, unit) {
  let power = size > 0 ? 3 * Math.floor(Math.log10(size) / 3 + 1e-9) : 0;
  power = Math.max(power, -306);
  const prefix = PREFIXES[power / 3 + PREFIXES.indexOf("")];
  if (["s", "m"].includes(unit) && prefix !== undefined) return { factor: 10 ** power, unit: prefix + unit };
  if (size >= 0.01 && size < 1e4) power = 0;
  return { factor: 10 ** power, unit: `${power ? `×10${superscript(power)} ` : ""}${prettyUnit(unit)}`.trim() };
}

function formatQuantity(value, unit, digits = 4) {
  if (value === null) return formatNumber(value);
  const scaled = scaledUnit(Math.abs(value), unit);
  if (scaled.unit.startsWith("×")) return `${formatNumber(value, digits)} ${prettyUnit(unit)}`.trim();
  return `${formatNumber(value / scaled.factor, digits)} ${scaled.unit}`.trim();
}

const multiples = (first, last, step) => Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);

/** An axis has a unit, ticks, and `place`, which maps its range to [0, 1]. A `tight` one ends at the data. */
function linearAxis(values, { unit = "", whole = false, tight = false }, intervals) {
  const [least, most] = extent(values);
  const size = Math.max(-least, most);
  const scaled = whole ? { factor: 1, unit } : scaledUnit(size, unit);
  let [low, high] = [least / scaled.factor, most / scaled.factor];
  const isFlat = most - least <= ROUNDING * size;
  if (isFlat) {
    const margin = whole ? 1 : Math.abs(high) / 10 || 1;
    [low, high] = [tight ? low : low - margin, high + margin];
  }
  const rough = Math.max((high - low) / intervals, whole ? 1 : 0);
  const decade = Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((mantissa) => mantissa * 10 ** decade).find((round) => round >= rough * 0.999);
  const slack = 1e-3; // Keeps rounding from adding or dropping a tick at the ends.
  const first = tight ? Math.ceil(low / step - slack) : Math.floor(low / step + slack);
  const last = tight ? Math.floor(high / step + slack) : Math.ceil(high / step - slack);
  if (!tight) [low, high] = [first * step, last * step];
  const decimals = Math.min(Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), 40);
  const share = (count) => (count - low) / (high - low);
  return {
    unit: scaled.unit,
    remark: isFlat && least < most ? "constant to rounding" : "",
    place: (value) => share(value / scaled.factor),
    ticks: multiples(first, last, step).map((count) => ({
      at: share(count),
      label: count.toFixed(decimals).replace("-", "−"),
    })),
  };
}

function logAxis(values, { unit }, intervals) {
  const [least, most] = extent(values).map(Math.log10);
  const step = Math.max(1, Math.ceil((most - least) / intervals));
  let [first, last] = [Math.floor(least / step + 1e-6), Math.ceil(most / step - 1e-6)];
  if (first === last) [first, last] = [first - 1, last + 1];
  const share = (power) => (power / step - first) / (last - first);
  return {
    unit: "",
    remark: "",
    place: (value) => share(Math.log10(value)),
    ticks: multiples(first, last, step).map((at) => ({ at: share(at), label: formatQuantity(10 ** at, unit) })),
  };
}

/**
 * A chart of `y` against `x`, each `{ name, unit, values, whole }`; `y.values` may hold null. `y` may also have `log`,
 * a `legend`, and the `rejections` at each point.
 */
class Plot {
  #canvas = svg("svg", { role: "img" });
  #marker = svg("line", { class: "marker" });
  #hover = svg("g", { class: "hover" });
  #points = [];
  #marked = null;
  #width = 0;
  #across = null;

  constructor(x, y) {
    const caption = html("figcaption", {}, y.name, html("span", {}, y.legend ?? ""));
    this.element = html("figure", { class: "plot", "data-name": y.name }, caption, this.#canvas);
    for (const event of ["pointerdown", "pointermove"]) {
      this.#canvas.addEventListener(event, ({ clientX }) => this.#showNearest(clientX));
    }
    this.#canvas.addEventListener("pointerleave", ({ pointerType }) => {
      if (pointerType !== "touch") this.#hover.replaceChildren();
    });
    this.show(x, y);
    new ResizeObserver(([{ contentRect }]) => {
      this.#width = contentRect.width;
      this.#draw();
    }).observe(this.element);
  }

  show(x, y) {
    Object.assign(this, { x, y });
    this.#canvas.setAttribute("aria-label", `${y.name} against ${x.name}`);
    this.#draw();
  }

  /** Draws a vertical line at this value of x, or none for null. */
  mark(value) {
    this.#marked = value;
    if (value === null || !this.#across) return this.#marker.remove();
    fill(this.#marker, { x1: this.#across(value), x2: this.#across(value) }, []);
    this.#hover.before(this.#marker);
  }

  #draw() {
    if (!this.#width) return;
    const { x, y } = this;
    const [top, right, bottom] = [26, this.#width - 10, 172];
    const isDrawn = (value) => Number.isFinite(value) && (!y.log || value > 0);
    const drawn = y.values.filter(isDrawn);
    this.#hover.replaceChildren();
    if (!drawn.length) {
      [this.#points, this.#across] = [[], null];
      return this.#canvas.replaceChildren(svg("text", { x: "50%", y: "50%" }, "No finite values"));
    }

    const vertical = (y.log ? logAxis : linearAxis)(y.whole ? [0, ...drawn] : drawn, y, 5);
    const left = 10 + 7 * Math.max(3, ...vertical.ticks.map(({ label }) => label.length));
    const horizontal = linearAxis(x.values, { ...x, tight: true }, Math.max(3, (right - left) / 55));
    const toX = (share) => left + share * (right - left);
    const toY = (share) => bottom + share * (top - bottom);
    this.#across = (value) => toX(horizontal.place(value));
    const points = y.values.map((value, index) =>
      isDrawn(value) ? { index, cx: this.#across(x.values[index]), cy: toY(vertical.place(value)) } : null,
    );
    this.#points = points.filter(Boolean);

    const path = this.#points.map(({ index, cx, cy }) => `${points[index - 1] ? "L" : "M"}${cx} ${cy}`);
    const needsDot = ({ index }) => drawn.length <= MOST_DOTS || !(points[index - 1] || points[index + 1]);
    const wasRejected = ({ index }) => y.rejections?.[index] > 0;
    const circle = (kind, r) => ({ cx, cy }) => svg("circle", { class: kind, cx, cy, r });
    const title = horizontal.unit ? `${x.name} [${horizontal.unit}]` : x.name;
    this.#canvas.replaceChildren(
      ...vertical.ticks.flatMap(({ at, label }) => [
        svg("line", { class: "rule", x1: left, x2: right, y1: toY(at), y2: toY(at) }),
        svg("text", { class: "right", x: left - 7, y: toY(at) }, label),
      ]),
      ...horizontal.ticks.flatMap(({ at, label }) => [
        svg("line", { class: "rule", x1: toX(at), x2: toX(at), y1: top, y2: bottom + 4 }),
        svg("text", { x: toX(at), y: bottom + 14 }, label),
      ]),
      svg("text", { x: toX(0.5), y: bottom + 30 }, title),
      svg("text", { class: "left unit", x: 0, y: 10 }, vertical.unit),
      svg("text", { class: "right unit", x: right, y: 10 }, vertical.remark),
      svg("path", { class: "line", d: path.join("") }),
      ...this.#points.filter(needsDot).map(circle("dot", 2.4)),
      ...this.#points.filter(wasRejected).map(circle("rejection", 4.5)),
      this.#hover,
    );
    fill(this.#marker, { y1: top, y2: bottom }, []);
    this.mark(this.#marked);
  }

  #showNearest(clientX) {
    if (!this.#points.length) return;
    const at = clientX - this.#canvas.getBoundingClientRect().left;
    const { index, cx, cy } = this.#points.reduce((a, b) => (Math.abs(b.cx - at) < Math.abs(a.cx - at) ? b : a));
    const read = ({ values, unit = "" }, digits) => formatQuantity(values[index], unit, digits);
    const rejected = this.y.rejections?.[index] ? `, ${this.y.rejections[index]} rejected` : "";
    const reading = `${read(this.y, 7)} at ${this.x.name} = ${read(this.x, 6)}${rejected}`;
    this.#hover.replaceChildren(svg("circle", { cx, cy, r: 4 }), svg("text", { class: "left", x: 0, y: 10 }, reading));
  }
}
