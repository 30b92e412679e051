// Fills the page from the run's data.

const RELOAD_MS = 15_000;
const FRAME_MS = 200;
const [STEP, TIME, LENGTH, ITERATIONS, REJECTIONS, FIRST_REPORT] = [0, 1, 2, 3, 4, 5];

const find = (selector) => document.querySelector(selector);
const run = JSON.parse(find("#data").textContent);
const column = (index) => run.rows.map((row) => row[index]);
// A curve has no time: its rows are numbered points.
const isCurve = run.end === null && run.rows.length > 1;
const SATURATION = run.reports.findIndex(({ name }) => name === "saturation");
const formatTime = (time) => formatQuantity(time, "s");
const formatMoment = (time) => (isCurve ? `point ${time}` : `t = ${formatTime(time)}`);
const formatCount = (count) => count.toLocaleString("en");

// What the reader has chosen; a reload carries it over. A `time` of null follows the last frame.
const view = history.state ?? { time: null, hidden: [], axis: null, scroll: null };
const [slider, playButton, clock] = ["#time", "#play", "#now"].map(find);
const pictures = new Map();
const curves = new Map();
const plots = [];
let playing = null;

function reveal(selector, ...children) {
  const node = find(selector);
  node.hidden = false;
  node.append(...children);
}

function showHeader() {
  const time = run.rows.at(-1)?.[TIME] ?? 0;
  const progress = run.end !== null ? `t = ${formatTime(time)} of ${formatTime(run.end)}` : isCurve ? "curve" : "steady";
  const size = run.unknowns ? [`${formatCount(run.unknowns)} unknowns`] : [];
  document.title = `${run.case} (${run.status}) · cutform`;
  find("header").className = run.status;
  find("#case").textContent = run.case;
  find("#status").textContent = run.status;
  find("#facts").textContent = [progress, ...size, `cutform ${run.version}`].join(" · ");
  if (run.end > 0) Object.assign(find("#progress"), { hidden: false, value: time / run.end });

  find("#failure").hidden = run.failure === null;
  find("#failure p").textContent = run.failure;
  find("#warnings").hidden = !run.warnings.length;
  find("#warnings ul").append(...run.warnings.map((warning) => html("li", {}, warning)));
}

function showTable(selector, rows) {
  const line = ([name, value, unit = ""]) =>
    html("tr", {}, html("th", { scope: "row" }, name), html("td", {}, value), html("td", {}, prettyUnit(unit)));
  find(selector).hidden = !rows.length;
  find(`${selector} table`).append(...rows.map(line));
}

function showTables() {
  const last = run.rows.at(-1)?.slice(FIRST_REPORT) ?? [];
  const label = (key) => key.replaceAll("_", " ").replace("newton", "Newton");
  showTable("#values", last.map((value, i) => [run.reports[i].name, formatNumber(value, 7), run.reports[i].unit]));
  showTable("#parameters", run.parameters.map(({ name, value, unit }) => [name, value, unit]));
  showTable("#counts", Object.entries(run.counts).map(([key, count]) => [label(key), formatCount(count)]));
  showTable("#seconds", Object.entries(run.seconds).map(([key, seconds]) => [label(key), seconds.toFixed(3), "s"]));
}

/** Each report NAME that has one called NAME_error, and the causes of that, called NAME_error_CAUSE. */
function showEstimates() {
  const last = run.rows.at(-1)?.slice(FIRST_REPORT) ?? [];
  const reports = last.map((value, i) => ({ ...run.reports[i], value }));
  const rows = reports.flatMap(({ name, unit, value }) => {
    const error = reports.find((other) => other.name === `${name}_error`);
    if (!error?.value) return [];
    const share = (part) => `± ${Math.abs((100 * part.value) / value).toFixed(1)}%`;
    const causes = reports.filter((other) => other.name.startsWith(`${error.name}_`));
    return [
      [name, `${formatNumber(value, 4)} ± ${formatNumber(error.value, 2)}`, unit],
      ["error", share(error)],
      ...causes.map((cause) => [`from the ${cause.name.slice(error.name.length + 1)}`, share(cause)]),
    ];
  });
  showTable("#estimates", rows);
}

function showConvergence() {
  if (!run.convergence.length) return;
  const iterations = { name: "iteration", values: run.convergence.map((_, i) => i + 1), whole: true };
  reveal("#convergence");
  find("#convergence .grid").append(new Plot(iterations, { name: "Relative error", values: run.convergence, log: true }).element);
}

/** Time, unless that would crowd a third of the steps into a hundredth of the axis. */
function defaultAxis() {
  if (isCurve) return "saturation";
  const times = column(TIME);
  const crowd = Math.max(3, Math.ceil(times.length / 3));
  const narrow = (times.at(-1) - times[0]) / 100;
  return times.slice(crowd - 1).some((time, i) => time - times[i] < narrow) ? "step" : "time";
}

const AXES = {
  time: { index: TIME, name: "t", unit: "s" },
  step: { index: STEP, name: "step", whole: true },
  saturation: { index: FIRST_REPORT + SATURATION, name: "saturation" },
};
const chosenAxis = () => AXES[find("#axis :checked").value];
const historyAxis = () => ({ ...chosenAxis(), values: column(chosenAxis().index) });

/** Interpolates a column, since the row of a frame may have been left out. */
function valueAt(time, index) {
  const next = run.rows.findIndex((row) => row[TIME] >= time);
  if (next <= 0) return run.rows.at(next)[index];
  const [a, b] = run.rows.slice(next - 1, next + 1);
  return a[index] + ((b[index] - a[index]) * (time - a[TIME])) / (b[TIME] - a[TIME]);
}

function markTime() {
  if (run.frames.length < 2 || !plots.length) return;
  const at = valueAt(run.frames[slider.valueAsNumber].time, chosenAxis().index);
  for (const plot of plots) plot.mark(at);
}

function showHistory() {
  if ((run.end === null && !isCurve) || !run.rows.length) return;
  if (SATURATION < 0 || column(AXES.saturation.index).includes(null)) find("#axis [value=saturation]").parentNode.remove();
  if (isCurve) find("#axis [value=time]").parentNode.remove();
  reveal("#history");
  if (run.row_stride > 1) {
    reveal("#row-stride", `One step in ${run.row_stride} is shown, and the last. series.csv has the reports of all.`);
  }
  (find(`#axis [value=${view.axis ?? defaultAxis()}]`) ?? find("#axis input")).checked = true;
  find("#axis").addEventListener("change", ({ target }) => {
    view.axis = target.value;
    for (const plot of plots) plot.show(historyAxis(), plot.y);
    markTime();
  });

  const add = (selector, y) => {
    plots.push(new Plot(historyAxis(), y));
    find(selector).append(plots.at(-1).element);
  };
  run.reports.forEach((report, i) => {
    const values = column(FIRST_REPORT + i);
    if (!isCurve || (i !== SATURATION && values[0] !== null)) add("#report-plots", { ...report, values });
  });
  if (isCurve || run.rows.at(-1)[STEP] === 0) return;
  const ofSteps = (index) => run.rows.map((row) => (row[STEP] > 0 ? row[index] : null));
  const rejections = column(REJECTIONS);
  const marks = { rejections, legend: rejections.some(Boolean) ? "red rings: after rejected tries" : "" };
  add("#solver-plots", { name: "Step size", unit: "s", values: ofSteps(LENGTH), log: true, ...marks });
  add("#solver-plots", { name: "Newton iterations", values: ofSteps(ITERATIONS), whole: true, ...marks });
}

/** Read from the PNG's header, so that the layout does not jump while the picture decodes. */
function pictureSize(png) {
  const header = new DataView(Uint8Array.from(atob(png.slice(0, 32)), (byte) => byte.charCodeAt(0)).buffer);
  return { width: header.getUint32(16), height: header.getUint32(20) };
}

function showPicture({ name, png }) {
  if (!pictures.has(name)) pictures.set(name, html("figure", {}, html("img", { alt: name })));
  Object.assign(pictures.get(name).firstChild, pictureSize(png), { src: `data:image/png;base64,${png}` });
  return pictures.get(name);
}

function showCurve({ name, unit, x, y }) {
  const axes = [{ name: "distance", unit: "m", values: x }, { name, unit, values: y }];
  if (curves.has(name)) curves.get(name).show(...axes);
  else curves.set(name, new Plot(...axes));
  return curves.get(name).element;
}

function showFrame() {
  const frame = run.frames[slider.valueAsNumber];
  const isChosen = ({ name }) => !view.hidden.includes(name);
  find("#pictures").replaceChildren(...frame.pictures.filter(isChosen).map(showPicture));
  find("#curves").replaceChildren(...frame.curves.filter(isChosen).map(showCurve));
  clock.textContent = formatMoment(frame.time);
  slider.setAttribute("aria-valuetext", isCurve ? clock.textContent : formatTime(frame.time));
  markTime();
}

function goTo(index) {
  slider.value = index;
  view.time = index < run.frames.length - 1 ? run.frames[index].time : null;
  showFrame();
}

function pause() {
  clearInterval(playing);
  playing = null;
  playButton.textContent = "Play";
}

function play() {
  if (view.time === null) goTo(0);
  playButton.textContent = "Pause";
  playing = setInterval(() => {
    goTo(slider.valueAsNumber + 1);
    if (view.time === null) pause();
  }, FRAME_MS);
}

function fieldChoice(name) {
  const box = html("input", { type: "checkbox", autocomplete: "off" });
  box.checked = !view.hidden.includes(name);
  box.addEventListener("change", () => {
    view.hidden = box.checked ? view.hidden.filter((other) => other !== name) : [...view.hidden, name];
    showFrame();
  });
  return html("label", {}, box, name);
}

function showFields() {
  const names = new Set(run.frames.flatMap((frame) => [...frame.pictures, ...frame.curves]).map(({ name }) => name));
  if (names.size && run.frames.length > 1) reveal("#player");
  else find("#player").remove();
  if (!names.size) return;
  reveal("#fields");
  if (names.size > 1) find("#choices").append(...[...names].map(fieldChoice));
  if (run.frame_stride > 1) {
    reveal("#frame-stride", `One drawn state in ${run.frame_stride} is shown, and the last, to keep this file small.`);
  }

  // Found by time, since frames are thinned out as a run grows.
  const chosen = view.time === null ? -1 : run.frames.findLastIndex(({ time }) => time <= view.time);
  slider.max = run.frames.length - 1;
  slider.value = chosen < 0 ? slider.max : chosen;
  slider.addEventListener("input", () => {
    pause();
    goTo(slider.valueAsNumber);
  });
  playButton.addEventListener("click", () => (playing ? pause() : play()));
  showFrame();
}

function reloadUnlessInUse() {
  if (playing || slider.matches(":active")) return;
  history.replaceState({ ...view, scroll: scrollY }, "");
  location.reload();
}

showHeader();
showTables();
showEstimates();
showConvergence();
showHistory();
showFields();
if (view.scroll !== null) scrollTo(0, view.scroll);
history.replaceState(null, "");
if (run.status === "running") setInterval(reloadUnlessInUse, RELOAD_MS);
